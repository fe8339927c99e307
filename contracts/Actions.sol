// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

// Stands for ether wherever a token is named.
address constant ETH = address(0);

// As an amount: the vault's whole balance at the moment the action runs.
uint256 constant ALL = type(uint256).max;

/// @title The actions of a request, packed end to end
/// @notice Each action is `token` (20 bytes), `to` (20), `amount` (32), the length of `data` (4), and `data`.
/// If `token` is `ETH`, the vault calls `to` with `amount` wei and `data`. Otherwise it transfers `amount` of that
/// ERC-20 to `to`, and `data` is unused.
/// @dev Packed, the list is hashed and forwarded in one piece. An array of structs would miss the gas targets.
library Actions {
    uint256 private constant HEAD_SIZE = 76;

    error TruncatedAction();

    /// @notice Splits the first action from the rest.
    function next(
        bytes calldata actions
    ) internal pure returns (address token, address to, uint256 amount, bytes calldata data, bytes calldata rest) {
        // Slices would check the bounds once for each field. Here one check, below, covers them all.
        // The length has 32 bits, so no sum overflows.
        uint256 size;
        assembly ("memory-safe") {
            token := shr(96, calldataload(actions.offset))
            to := shr(96, calldataload(add(actions.offset, 20)))
            amount := calldataload(add(actions.offset, 40))
            data.length := shr(224, calldataload(add(actions.offset, 72)))
            data.offset := add(actions.offset, HEAD_SIZE)
            size := add(HEAD_SIZE, data.length)
            rest.offset := add(actions.offset, size)
            rest.length := sub(actions.length, size)
        }
        require(size <= actions.length, TruncatedAction());
    }
}
