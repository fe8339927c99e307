// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

// Stands for ether wherever a token is named.
address constant ETH = address(0);

// As an amount: the vault's whole balance at the moment the action runs.
uint256 constant ALL = type(uint256).max;

/// @notice One step of a request.
/// @param token `ETH` to call `to` with `amount` wei and `data`; otherwise the ERC-20 to transfer to `to`.
/// @param to Who is called or paid.
/// @param amount Base units, or `ALL`.
/// @param data The call's data. Empty for a plain transfer of ether, and unused in a transfer of an ERC-20.
struct Action {
    address token;
    address to;
    uint256 amount;
    bytes data;
}

/// @notice What a vault's owner signs.
/// @param nonce Any number that the vault has not spent. Zero is valid only as the vault's first request.
/// @param deadline The last block time at which the request may run.
/// @param ref Opaque. It is emitted on execution, to tell apart requests that share a nonce.
/// @param actions They run in order, all or none. An empty list only spends the nonce, which cancels its rivals.
struct Request {
    uint256 nonce;
    uint256 deadline;
    bytes16 ref;
    Action[] actions;
}

/// @title EIP-712 struct hashes of requests
library RequestHash {
    bytes32 private constant ACTION_TYPE = keccak256("Action(address token,address to,uint256 amount,bytes data)");
    bytes32 private constant REQUEST_TYPE = keccak256(
        "Request(uint256 nonce,uint256 deadline,bytes16 ref,Action[] actions)"
        "Action(address token,address to,uint256 amount,bytes data)"
    );

    function hash(Request calldata request) internal pure returns (bytes32) {
        Action[] calldata actions = request.actions;
        bytes32[] memory hashes = new bytes32[](actions.length);
        for (uint256 i = 0; i < actions.length; ++i) {
            Action calldata action = actions[i];
            hashes[i] = keccak256(
                abi.encode(ACTION_TYPE, action.token, action.to, action.amount, keccak256(action.data))
            );
        }
        bytes32 actionsHash = keccak256(abi.encodePacked(hashes));
        return keccak256(abi.encode(REQUEST_TYPE, request.nonce, request.deadline, request.ref, actionsHash));
    }
}
