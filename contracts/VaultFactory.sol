// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Clones} from "@openzeppelin/contracts/proxy/Clones.sol";
import {Vault} from "./Vault.sol";
import {VaultAddress} from "./VaultAddress.sol";

/// @title Deploys each vault with its first request
/// @dev There is no other way to deploy one. If there were, anyone could void a request with nonce 0.
contract VaultFactory {
    /// @notice The code that every vault delegates to.
    address public immutable IMPLEMENTATION = address(new Vault());
    bytes32 private immutable CLONE_HASH = VaultAddress.cloneHash(IMPLEMENTATION);

    /// @notice Runs a request in `owner`'s vault, deploying the vault if need be. An invalid request deploys nothing.
    /// @dev A vault that another request deployed in the meantime is no obstacle, unless this one has nonce 0.
    function execute(
        address owner,
        uint256 nonce,
        uint256 deadline,
        bytes16 ref,
        bytes calldata actions,
        bytes32 r,
        bytes32 vs
    ) external {
        Vault vault = Vault(payable(vaultOf(owner)));
        if (address(vault).code.length == 0) {
            Clones.cloneDeterministic(IMPLEMENTATION, VaultAddress.salt(owner));
            vault.executeFirst(nonce, deadline, ref, actions, r, vs);
        } else {
            vault.execute(nonce, deadline, ref, actions, r, vs);
        }
    }

    /// @notice The address of `owner`'s vault, deployed or not.
    function vaultOf(address owner) public view returns (address) {
        return VaultAddress.compute(address(this), CLONE_HASH, owner);
    }
}
