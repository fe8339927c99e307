// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";

/// @title Common operations, without their memory allocation
/// @dev Each function does what the Solidity in its comment does, but allocates no memory.
/// Together they save a payment several hundred gas.
library Scratch {
    error NotAToken(address token);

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
    function invoke(address to, uint256 value, bytes calldata data) internal returns (bool success) {
        assembly ("memory-safe") {
            let free := mload(0x40)
            calldatacopy(free, data.offset, data.length)
            success := call(gas(), to, value, free, data.length, 0, 0)
        }
    }

    /// @notice `IERC20(token).balanceOf(holder)`, with an error that names a token which gives no answer.
    function balanceOf(address token, address holder) internal view returns (uint256 amount) {
        bytes4 selector = IERC20.balanceOf.selector;
        uint256 argument = uint160(holder);
        bool success;
        uint256 size;
        assembly ("memory-safe") {
            mstore(0, selector)
            mstore(4, argument)
            success := staticcall(gas(), token, 0, 0x24, 0, 0x20)
            size := returndatasize()
            amount := mload(0)
        }
        require(success && size >= 32, NotAToken(token));
    }
}
