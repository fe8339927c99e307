// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Create2} from "@openzeppelin/contracts/utils/Create2.sol";

/// @title Where vaults are
/// @notice A vault is an ERC-1167 clone that the factory creates with CREATE2, salted with its owner's address.
/// That address is the only record of who owns it.
library VaultAddress {
    /// @notice The hash of ERC-1167's creation code for a clone of `implementation`.
    function cloneHash(address implementation) internal pure returns (bytes32) {
        return
            keccak256(
                abi.encodePacked(
                    hex"3d602d80600a3d3981f3363d3d373d3d3d363d73",
                    implementation,
                    hex"5af43d82803e903d91602b57fd5bf3"
                )
            );
    }

    function salt(address owner) internal pure returns (bytes32) {
        return bytes32(uint256(uint160(owner)));
    }

    function compute(address factory, bytes32 cloneHash_, address owner) internal pure returns (address) {
        return Create2.computeAddress(salt(owner), cloneHash_, factory);
    }
}
