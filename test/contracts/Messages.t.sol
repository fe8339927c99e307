// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Vault} from "../../contracts/Vault.sol";
import {Fixture, ORDER, vm} from "./Fixture.sol";

/// @notice ERC-1271.
contract MessagesTest is Fixture {
    bytes32 private constant HASH = keccak256("a message");

    function setUp() public override {
        super.setUp();
        _run(_signed(0, ""));
    }

    function testFuzz_acceptsTheOwnersWrappedHash(bytes32 hash) public view {
        bytes memory signature = _signature(KEY, _wrapped(vault, hash));
        vm.assertTrue(_accepts(hash, signature));
        vm.assertTrue(!_accepts(~hash, signature));
    }

    function test_refusesAnotherSigner() public view {
        vm.assertTrue(!_accepts(HASH, _signature(OTHER_KEY, _wrapped(vault, HASH))));
    }

    function test_refusesTheBareHash() public view {
        vm.assertTrue(!_accepts(HASH, _signature(KEY, HASH)));
    }

    function test_refusesAnotherVaultsWrapper() public view {
        vm.assertTrue(!_accepts(HASH, _signature(KEY, _wrapped(PAYEE, HASH))));
    }

    function test_refusesAnotherChainsWrapper() public {
        bytes memory signature = _signature(KEY, _wrapped(vault, HASH));
        vm.chainId(1);
        vm.assertTrue(!_accepts(HASH, signature));
    }

    function test_refusesHighS() public view {
        (uint8 v, bytes32 r, bytes32 s) = vm.sign(KEY, _wrapped(vault, HASH));
        (uint8 flipped, bytes32 high) = (v == 27 ? 28 : 27, bytes32(ORDER - uint256(s)));
        vm.assertEq(ecrecover(_wrapped(vault, HASH), flipped, r, high), owner);
        vm.assertTrue(!_accepts(HASH, abi.encodePacked(r, high, flipped)));
    }

    function testFuzz_refusesJunkWithoutReverting(bytes memory junk) public view {
        vm.assertTrue(!_accepts(HASH, junk));
    }

    /// @dev Failed recovery gives address zero. Nobody can deploy its vault, so this one is put there by force.
    function test_failedRecoveryIsNotAddressZero() public {
        bytes memory clone = vault.code;
        vault = payable(factory.vaultOf(address(0)));
        vm.etch(vault, clone);
        vm.assertTrue(!_accepts(HASH, new bytes(65)));
    }

    function _accepts(bytes32 hash, bytes memory signature) private view returns (bool) {
        return Vault(vault).isValidSignature(hash, signature) == 0x1626ba7e;
    }

    function _wrapped(address where, bytes32 hash) private view returns (bytes32) {
        return _digest(where, keccak256(abi.encode(keccak256("Message(bytes32 hash)"), hash)));
    }

    function _signature(uint256 key, bytes32 digest) private pure returns (bytes memory) {
        (uint8 v, bytes32 r, bytes32 s) = vm.sign(key, digest);
        return abi.encodePacked(r, s, v);
    }
}
