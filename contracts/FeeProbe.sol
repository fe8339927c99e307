// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";
import {Address} from "@openzeppelin/contracts/utils/Address.sol";
import {ETH} from "./Actions.sol";

/// @title Tells a sponsor what a request would really pay it
/// @notice Never deployed. An `eth_call` of its creation code makes the call and answers with what `holder` gained in
/// `token`, which works on any node.
contract FeeProbe {
    constructor(address token, address holder, address to, bytes memory data) {
        uint256 held = _balance(token, holder);
        Address.functionCall(to, data);
        uint256 gain = _balance(token, holder) - held;
        // A constructor has no other way to return a value.
        assembly ("memory-safe") {
            mstore(0, gain)
            return(0, 0x20)
        }
    }

    function _balance(address token, address holder) private view returns (uint256) {
        return token == ETH ? holder.balance : IERC20(token).balanceOf(holder);
    }
}
