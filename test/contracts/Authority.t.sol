// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {ECDSA} from "@openzeppelin/contracts/utils/cryptography/ECDSA.sol";
import {ETH} from "../../contracts/Actions.sol";
import {Vault} from "../../contracts/Vault.sol";
import {Fixture, ORDER, Request, vm} from "./Fixture.sol";

/// @notice Which requests a vault runs: signatures, deadlines, nonces and deployment.
contract AuthorityTest is Fixture {
    bytes private pay = _action(ETH, PAYEE, 1, "");

    function test_firstRequestDeploysAndEmits() public {
        Request memory request = _signed(7, pay);
        vm.expectEmit(vault);
        emit Vault.Executed(7, request.ref);
        _run(request);
        vm.assertEq(vault.code.length, 45);
        vm.assertEq(PAYEE.balance, 1);
    }

    function testFuzz_refusesWrongSigner(uint256 key) public {
        key = (key % (ORDER - 1)) + 1;
        vm.assume(key != KEY);
        Request memory request = _request(key, vault, 1, pay);
        vm.expectRevert(abi.encodeWithSelector(Vault.NotOwner.selector, vm.addr(key)));
        _run(request);
        vm.assertEq(vault.code.length, 0);
    }

    function test_ownerAsSenderHasNoAuthority() public {
        _run(_signed(0, ""));
        Request memory request = _request(OTHER_KEY, vault, 1, pay);
        vm.expectPartialRevert(Vault.NotOwner.selector);
        vm.prank(owner);
        _runDirect(request);
    }

    function test_ownersErc1271HasNoAuthority() public {
        // Code that answers every call with ERC-1271's magic value.
        vm.etch(owner, hex"631626ba7e60e01b5f5260205ff3");
        Request memory request = _request(OTHER_KEY, vault, 1, pay);
        vm.expectPartialRevert(Vault.NotOwner.selector);
        _run(request);
    }

    function testFuzz_signatureCoversEveryField(uint8 field, uint128 change, uint8 position) public {
        vm.assume(change != 0);
        Request memory request = _signed(1, pay);
        if (field % 4 == 0) request.nonce += change;
        if (field % 4 == 1) request.deadline += change;
        if (field % 4 == 2) request.ref ^= bytes16(change);
        if (field % 4 == 3) request.actions[position % pay.length] ^= bytes1(uint8(change) | 1);
        vm.expectPartialRevert(Vault.NotOwner.selector);
        _run(request);
    }

    function test_refusesSignatureMadeForAnotherVault() public {
        Request memory request = _request(KEY, factory.vaultOf(vm.addr(OTHER_KEY)), 1, pay);
        vm.expectPartialRevert(Vault.NotOwner.selector);
        _run(request);
    }

    function test_refusesReplayInAnotherVault() public {
        Request memory request = _signed(1, "");
        _run(request);
        owner = vm.addr(OTHER_KEY);
        vm.expectPartialRevert(Vault.NotOwner.selector);
        _run(request);
    }

    function test_refusesReplayOnAnotherChain() public {
        Request memory request = _signed(1, pay);
        vm.chainId(1);
        vm.expectPartialRevert(Vault.NotOwner.selector);
        _run(request);
    }

    function test_implementationRunsNothing() public {
        vault = payable(factory.IMPLEMENTATION());
        Request memory request = _signed(1, "");
        vm.expectPartialRevert(Vault.NotOwner.selector);
        _runDirect(request);
    }

    /// @dev The compact form has no room for most high values of s. The vault refuses the few that fit.
    function test_refusesHighS() public {
        Request memory request = _signed(1, pay);
        uint256 s = uint256(request.vs) & (type(uint256).max >> 1);
        request.vs = bytes32(ORDER - s);
        vm.expectRevert();
        _run(request);

        request.vs = bytes32(ORDER / 2 + 1);
        vm.expectRevert(abi.encodeWithSelector(ECDSA.ECDSAInvalidSignatureS.selector, request.vs));
        _run(request);
    }

    function test_nobodyOwnsTheVaultOfAddressZero() public {
        owner = address(0);
        vm.expectPartialRevert(ECDSA.ECDSAInvalidSignature.selector);
        _run(Request(1, block.timestamp, 0, "", 0, 0));
    }

    function test_runsUntilItsDeadline() public {
        (Request memory inTime, Request memory late) = (_signed(1, pay), _signed(2, pay));
        vm.warp(inTime.deadline);
        _run(inTime);
        vm.warp(late.deadline + 1);
        vm.expectRevert(abi.encodeWithSelector(Vault.Expired.selector, late.deadline));
        _run(late);
    }

    function testFuzz_spendsItsNonceAndNoOther(uint256 nonce, uint8 flippedBit) public {
        uint256 other = nonce ^ (1 << flippedBit);
        vm.assume(nonce != 0 && other != 0);
        Request memory request = _signed(nonce, pay);
        _run(request);
        vm.assertTrue(Vault(vault).isNonceSpent(nonce) && !Vault(vault).isNonceSpent(other));
        _runDirect(_signed(other, pay));

        vm.expectRevert(abi.encodeWithSelector(Vault.NonceSpent.selector, nonce));
        _runDirect(request);
        vm.assertEq(PAYEE.balance, 2);
    }

    function test_emptyRequestCancels() public {
        Request memory request = _signed(5, pay);
        _run(_signed(5, ""));
        vm.expectPartialRevert(Vault.NonceSpent.selector);
        _run(request);
    }

    function test_nonceZeroRunsOnceAndIsNeverStored() public {
        Request memory request = _signed(0, pay);
        _run(request);
        vm.assertEq(Vault(vault).nonceBitmap(0), 0);
        vm.assertTrue(Vault(vault).isNonceSpent(0));

        vm.expectPartialRevert(Vault.NonceSpent.selector);
        _run(request);
        vm.expectPartialRevert(Vault.NonceSpent.selector);
        _runDirect(request);
        vm.expectRevert(abi.encodeWithSelector(Vault.NotFactory.selector, address(this)));
        Vault(vault).executeFirst(0, request.deadline, request.ref, request.actions, request.r, request.vs);
    }

    function test_anyFirstRequestSupersedesNonceZero() public {
        Request memory request = _signed(0, pay);
        _run(_signed(9, ""));
        vm.expectPartialRevert(Vault.NonceSpent.selector);
        _run(request);
    }

    function test_frontRunnerOnlyPaysTheGas() public {
        Request memory request = _signed(0, pay);
        vm.prank(address(0xbad));
        _run(request);
        vm.assertEq(PAYEE.balance, 1);
        vm.assertEq(vault.balance, FUNDS - 1);
    }

    function test_frontRunnerCannotDeployWithoutTheActions() public {
        Request memory stripped = _signed(0, pay);
        stripped.actions = "";
        vm.expectPartialRevert(Vault.NotOwner.selector);
        _run(stripped);
        _run(_signed(0, pay));
        vm.assertEq(PAYEE.balance, 1);
    }

    function test_twoRequestsRacingToDeployBothRun() public {
        _run(_signed(0x100, pay));
        _run(_signed(0x200, pay));
        vm.assertEq(PAYEE.balance, 2);
    }
}
