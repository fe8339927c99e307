// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {SafeERC20} from "@openzeppelin/contracts/token/ERC20/utils/SafeERC20.sol";
import {ReentrancyGuardTransient} from "@openzeppelin/contracts/utils/ReentrancyGuardTransient.sol";
import {ETH} from "../../contracts/Actions.sol";
import {Announcer} from "../../contracts/Announcer.sol";
import {DemoToken} from "../../contracts/test/DemoToken.sol";
import {CallbackToken} from "../../contracts/test/OddTokens.sol";
import {Fixture, vm} from "./Fixture.sol";

contract AnnouncerTest is Fixture {
    bytes32 private constant KEY_X = keccak256("payer");

    function testFuzz_paysAndAnnouncesAMixedBatch(Announcer.Payment[] memory payments) public {
        _fund(address(token), type(uint128).max);
        uint256 value = 0;
        for (uint256 i = 0; i < payments.length; ++i) {
            payments[i].owner = address(uint160(i + 1));
            payments[i].token = payments[i].amount % 2 == 0 ? ETH : address(token);
            payments[i].amount %= 1 ether;
            if (payments[i].token == ETH) value += payments[i].amount;
            _expect(payments[i], payments[i].amount);
        }
        announcer.pay{value: value}(0x02, KEY_X, payments);

        for (uint256 i = 0; i < payments.length; ++i) {
            address paid = factory.vaultOf(payments[i].owner);
            vm.assertEq(payments[i].token == ETH ? paid.balance : token.balanceOf(paid), payments[i].amount);
        }
        vm.assertEq(address(announcer).balance + token.balanceOf(address(announcer)), 0);
    }

    function test_announcesWhatArrived() public {
        address taxed = _deploy("FeeToken", "");
        _fund(taxed, 1000);
        DemoToken(taxed).mint(vault, 5);
        Announcer.Payment[] memory payments = _one(owner, taxed, 1000);
        _expect(payments[0], 990);
        announcer.pay(0x02, KEY_X, payments);
    }

    function testFuzz_refusesAnyOtherValue(uint64 value, uint64 amount) public {
        vm.assume(value != amount);
        // Ether forced on the announcer is nobody's to spend.
        vm.deal(address(announcer), type(uint64).max);
        vm.expectRevert(abi.encodeWithSelector(Announcer.WrongValue.selector, value, amount));
        announcer.pay{value: value}(0x02, KEY_X, _one(owner, ETH, amount));
    }

    function test_refusesBareEther() public {
        (bool received, ) = address(announcer).call{value: 1}("");
        vm.assertTrue(!received);
    }

    function test_revertsIfEtherIsNotDelivered() public {
        vm.etch(vault, hex"5f5ffd");
        vm.expectRevert();
        announcer.pay{value: 1}(0x02, KEY_X, _one(owner, ETH, 1));
    }

    function test_refusesOwnerZero() public {
        vm.expectRevert(abi.encodeWithSelector(Announcer.NoOwner.selector, 0));
        announcer.pay{value: 1}(0x02, KEY_X, _one(address(0), ETH, 1));
    }

    function test_spendsNobodyElsesAllowance() public {
        _fund(address(token), 10);
        vm.expectRevert();
        vm.prank(address(0xbad));
        announcer.pay(0x02, KEY_X, _one(owner, address(token), 10));
    }

    function test_tokenThatReturnsFalseReverts() public {
        address lying = _deploy("FalseReturnToken", "");
        vm.expectRevert(abi.encodeWithSelector(SafeERC20.SafeERC20FailedOperation.selector, lying));
        announcer.pay(0x02, KEY_X, _one(owner, lying, 1));
    }

    function test_refusesReentry() public {
        CallbackToken hooked = CallbackToken(_deploy("CallbackToken", ""));
        _fund(address(hooked), 10);
        hooked.arm(address(announcer), abi.encodeCall(Announcer.pay, (0x02, KEY_X, _one(owner, address(hooked), 0))));
        vm.expectPartialRevert(ReentrancyGuardTransient.ReentrancyGuardReentrantCall.selector);
        announcer.pay(0x02, KEY_X, _one(owner, address(hooked), 10));
    }

    function _fund(address asset, uint256 amount) private {
        DemoToken(asset).mint(address(this), amount);
        DemoToken(asset).approve(address(announcer), amount);
    }

    function _expect(Announcer.Payment memory p, uint256 arrived) private {
        vm.expectEmit(address(announcer));
        emit Announcer.Announcement(p.owner, p.tag, p.label, 0x02, KEY_X, p.token, arrived, address(this));
    }

    function _one(address to, address asset, uint256 amount) private pure returns (Announcer.Payment[] memory list) {
        list = new Announcer.Payment[](1);
        list[0] = Announcer.Payment(to, "tag", "label", asset, amount);
    }
}
