// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {SafeERC20} from "@openzeppelin/contracts/token/ERC20/utils/SafeERC20.sol";
import {ReentrancyGuardTransient} from "@openzeppelin/contracts/utils/ReentrancyGuardTransient.sol";
import {Actions, ALL, ETH} from "../../contracts/Actions.sol";
import {Scratch} from "../../contracts/Scratch.sol";
import {DemoToken} from "../../contracts/test/DemoToken.sol";
import {Vault} from "../../contracts/Vault.sol";
import {Fixture, Request, vm} from "./Fixture.sol";

/// @dev Keeps its last call, which takes far more gas than a transfer's stipend.
contract Recorder {
    bytes32 public last;

    receive() external payable {
        last = keccak256(abi.encode(msg.sender, msg.value, ""));
    }

    fallback() external payable {
        last = keccak256(abi.encode(msg.sender, msg.value, msg.data));
    }
}

/// @notice What a vault does with the actions of a valid request.
contract ActionsTest is Fixture {
    function testFuzz_callsWithExactlyItsValueAndData(uint8 value, bytes memory data) public {
        vm.assume(bytes4(data) != bytes4(keccak256("last()")));
        Recorder recorder = new Recorder();
        _run(_signed(1, bytes.concat(_action(ETH, address(recorder), value, data), _action(ETH, PAYEE, 3, ""))));
        vm.assertTrue(recorder.last() == keccak256(abi.encode(vault, uint256(value), data)));
        vm.assertEq(PAYEE.balance, 3);
    }

    function testFuzz_allIsWhatTheFeeLeaves(uint8 fee, bool inEth) public {
        address asset = inEth ? ETH : address(token);
        _run(_signed(0, bytes.concat(_action(asset, address(0xfee), fee, ""), _action(asset, PAYEE, ALL, ""))));
        vm.assertEq(inEth ? PAYEE.balance : token.balanceOf(PAYEE), FUNDS - fee);
        vm.assertEq(inEth ? vault.balance : token.balanceOf(vault), 0);
    }

    function test_failingCallUndoesTheBatchAndKeepsTheNonce() public {
        _run(_signed(0, ""));
        Request memory request = _signed(1, bytes.concat(_action(ETH, PAYEE, 1, ""), _action(ETH, PAYEE, FUNDS, "")));
        vm.expectRevert(abi.encodeWithSelector(Vault.ActionFailed.selector, 1, ""));
        _run(request);
        vm.assertEq(PAYEE.balance, 0);

        vm.deal(vault, FUNDS + 1);
        _run(request);
        vm.assertEq(PAYEE.balance, FUNDS + 1);
    }

    function testFuzz_shortGasRunsAllOrNothing(uint256 gas) public {
        Recorder recorder = new Recorder();
        Request memory request = _signed(
            0,
            bytes.concat(_action(ETH, PAYEE, 1, ""), _action(ETH, address(recorder), 1, ""))
        );
        (bool ran, ) = address(factory).call{gas: gas % 250_000}(_viaFactory(owner, request));
        vm.assertEq(vault.balance, ran ? FUNDS - 2 : FUNDS);
        vm.assertTrue((vault.code.length != 0) == ran);
    }

    function test_refusesDataForAnAddressWithoutCode() public {
        Request memory request = _signed(1, _action(ETH, PAYEE, 1, hex"00"));
        vm.expectRevert(abi.encodeWithSelector(Vault.NotAContract.selector, 0, PAYEE));
        _run(request);
    }

    function testFuzz_refusesTruncatedActions(uint8 length) public {
        bytes memory actions = _action(ETH, address(token), 0, abi.encodeCall(token.approve, (PAYEE, 1)));
        uint256 shorter = (length % (actions.length - 1)) + 1;
        assembly ("memory-safe") {
            mstore(actions, shorter)
        }
        Request memory q = _signed(1, actions);
        vm.expectPartialRevert(Actions.TruncatedAction.selector);
        // Without the check the vault would loop, so its gas is capped.
        factory.execute{gas: 300_000}(owner, q.nonce, q.deadline, q.ref, q.actions, q.r, q.vs);
    }

    function test_tokenThatReturnsFalseReverts() public {
        address lying = _deploy("FalseReturnToken", "");
        Request memory request = _signed(1, _action(lying, PAYEE, 1, ""));
        vm.expectRevert(abi.encodeWithSelector(SafeERC20.SafeERC20FailedOperation.selector, lying));
        _run(request);
    }

    function test_tokenThatReportsNoBalanceReverts() public {
        Request memory request = _signed(1, _action(PAYEE, PAYEE, ALL, ""));
        vm.expectRevert(abi.encodeWithSelector(Scratch.NotAToken.selector, PAYEE));
        _run(request);

        // Code that reverts with one word, which must not be read as a balance.
        vm.etch(PAYEE, hex"60205ffd");
        vm.expectRevert(abi.encodeWithSelector(Scratch.NotAToken.selector, PAYEE));
        _run(request);
    }

    function test_refusesReentryWithAnotherSignedRequest() public {
        bytes memory inner = _direct(_signed(2, _action(ETH, PAYEE, 1, "")));
        Request memory request = _signed(1, _action(ETH, vault, 0, inner));
        bytes memory reason = abi.encodePacked(ReentrancyGuardTransient.ReentrancyGuardReentrantCall.selector);
        vm.expectRevert(abi.encodeWithSelector(Vault.ActionFailed.selector, 0, reason));
        _run(request);
    }

    function test_tokenCannotReplayTheRunningRequest() public {
        address hooked = _deploy("CallbackToken", "");
        DemoToken(hooked).mint(vault, FUNDS);
        Request memory request = _signed(0, _action(hooked, PAYEE, 1, ""));
        (bool armed, ) = hooked.call(
            abi.encodeWithSignature("arm(address,bytes)", factory, _viaFactory(owner, request))
        );
        vm.assertTrue(armed);
        vm.expectPartialRevert(Vault.NonceSpent.selector);
        _run(request);
    }

    function test_spendsASecondDeposit() public {
        bytes memory sweep = bytes.concat(_action(ETH, PAYEE, ALL, ""), _action(address(token), PAYEE, ALL, ""));
        _run(_signed(0, sweep));
        (bool received, ) = vault.call{value: 5}("");
        vm.assertTrue(received);
        token.mint(vault, 6);
        _runDirect(_signed(1, sweep));
        vm.assertEq(PAYEE.balance, FUNDS + 5);
        vm.assertEq(token.balanceOf(PAYEE), FUNDS + 6);
    }
}
