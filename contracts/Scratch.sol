// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

/// @title Built-in operations, without their memory allocation
/// @dev Each function does what the Solidity in its comment does, but works in free memory and leaves it free.
/// Together they save a payment several hundred gas.
library Scratch {
    /// @notice `keccak256(data)`
    function hash(bytes calldata data) internal pure returns (bytes32 result) {
        assembly ("memory-safe") {
            let free := mload(0x40)
            calldatacopy(free, data.offset, data.length)
            result := keccak256(free, data.length)
        }
    }

    /// @notice `keccak256(abi.encode(a, b, c, d, e))`
    function hash(bytes32 a, bytes32 b, bytes32 c, bytes32 d, bytes32 e) internal pure returns (bytes32 result) {
        assembly ("memory-safe") {
            let free := mload(0x40)
            mstore(free, a)
            mstore(add(free, 0x20), b)
            mstore(add(free, 0x40), c)
            mstore(add(free, 0x60), d)
            mstore(add(free, 0x80), e)
            result := keccak256(free, 0xa0)
        }
    }

    /// @notice `(success, ) = to.call{value: value}(data)`
    function call(address to, uint256 value, bytes calldata data) internal returns (bool success) {
        assembly ("memory-safe") {
            let free := mload(0x40)
            calldatacopy(free, data.offset, data.length)
            success := call(gas(), to, value, free, data.length, 0, 0)
        }
    }
}
