// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {ETH} from "../../contracts/Actions.sol";
import {Fixture, vm} from "./Fixture.sol";

contract FeeProbeTest is Fixture {
    function testFuzz_answersWithTheGain(uint8 fee, bool inEth) public {
        address asset = inEth ? ETH : address(token);
        vm.deal(PAYEE, 7);
        token.mint(PAYEE, 7);
        bytes memory data = _viaFactory(owner, _signed(0, _action(asset, PAYEE, fee, "")));
        // What an eth_call would answer, a real creation leaves as the code.
        address probe = _deploy("FeeProbe", abi.encode(asset, PAYEE, factory, data));
        vm.assertEq(abi.decode(probe.code, (uint256)), fee);
    }
}
