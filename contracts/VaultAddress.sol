// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Clones} from "@openzeppelin/contracts/proxy/Clones.sol";

/// @title Where vaults are
/// @notice A vault is an ERC-1167 clone that the factory creates with CREATE2, salted with its owner's address.
/// That address is the only record of who owns it.
library VaultAddress {
    function salt(address owner) internal pure returns (bytes32) {
        return bytes32(uint256(uint160(owner)));
    }

    function compute(address factory, address implementation, address owner) internal pure returns (address) {
        return Clones.predictDeterministicAddress(implementation, salt(owner), factory);
    }
}
