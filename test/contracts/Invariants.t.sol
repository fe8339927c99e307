// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {ETH} from "../../contracts/Actions.sol";
import {Announcer} from "../../contracts/Announcer.sol";
import {DemoToken} from "../../contracts/test/DemoToken.sol";
import {VaultFactory} from "../../contracts/VaultFactory.sol";
import {Fixture, Request, Requests, vm} from "./Fixture.sol";

/// @notice Payers, three owners and a thief, acting in any order. It keeps the books that the vaults must match.
contract World is Requests {
    struct Signed {
        uint256 key;
        address asset;
        uint256 amount;
        Request request;
    }

    uint256 public constant OWNERS = 3;
    uint256 private constant THIEF = 0xbad;
    address private constant PAYEE = address(0xbeef);

    VaultFactory private immutable FACTORY;
    Announcer private immutable ANNOUNCER;
    DemoToken private immutable TOKEN;

    Signed[] private signed;
    mapping(uint256 key => mapping(uint256 nonce => uint256)) private runsOfNonce;
    mapping(uint256 key => mapping(address asset => uint256)) public expected;
    uint256 public mostRunsOfANonce;
    /// @dev Requests that were signed, funded, in time and unspent, and yet did not run.
    uint256 public refusedValid;

    constructor(VaultFactory factory, Announcer announcer, DemoToken token) {
        (FACTORY, ANNOUNCER, TOKEN) = (factory, announcer, token);
        vm.deal(address(this), type(uint128).max);
        token.mint(address(this), type(uint128).max);
        token.approve(address(announcer), type(uint256).max);
    }

    /// @dev Sometimes with a wei too many or too few.
    function pay(uint8 who, bool inEth, uint32 amount, uint8 slip) external {
        (uint256 key, address asset) = (_key(who), _asset(inEth));
        Announcer.Payment[] memory payments = new Announcer.Payment[](1);
        payments[0] = Announcer.Payment(vm.addr(key), 0, 0, asset, amount);
        uint256 value = inEth ? amount : 0;
        if (slip % 8 == 1) ++value;
        if (slip % 8 == 2 && value != 0) --value;
        try ANNOUNCER.pay{value: value}(0x02, 0, payments) {
            expected[key][asset] += amount;
        } catch {}
    }

    /// @dev Few nonces, in two words, so that they collide.
    function sign(uint8 who, bool inEth, uint8 amount, uint8 pick) external {
        (uint256 key, address asset) = (_key(who), _asset(inEth));
        uint256 nonce = (pick % 3) + 256 * uint256(pick % 2);
        signed.push(Signed(key, asset, amount, _request(key, vaultOf(key), nonce, _action(asset, PAYEE, amount, ""))));
    }

    /// @dev Any request that was ever signed, by any route.
    function submit(uint8 pick, uint8 route) external {
        if (signed.length == 0) return;
        Signed storage s = signed[pick % signed.length];
        bool deployed = vaultOf(s.key).code.length != 0;
        bool unspent = s.request.nonce == 0 ? !deployed : runsOfNonce[s.key][s.request.nonce] == 0;
        bool valid = unspent && block.timestamp <= s.request.deadline && expected[s.key][s.asset] >= s.amount;
        if (_send(s.key, s.request, route)) {
            expected[s.key][s.asset] -= s.amount;
            uint256 runs = ++runsOfNonce[s.key][s.request.nonce];
            if (runs > mostRunsOfANonce) mostRunsOfANonce = runs;
        } else if (valid && (route % 3 == 0 || (route % 3 == 1 && deployed))) {
            ++refusedValid;
        }
    }

    /// @dev A theft signed by the thief, or carrying a signature that an owner gave for something else.
    function steal(uint8 who, bool inEth, uint8 pick, uint8 route) external {
        uint256 key = _key(who);
        Request memory request = _request(THIEF, vaultOf(key), pick, _action(_asset(inEth), vm.addr(THIEF), 1, ""));
        if (signed.length != 0 && pick % 2 == 0) {
            bytes memory theft = request.actions;
            request = signed[pick % signed.length].request;
            request.actions = theft;
        }
        _send(key, request, route);
    }

    function wait(uint8 minutes_) external {
        vm.warp(block.timestamp + (minutes_ % 10) * uint256(1 minutes));
    }

    function vaultOf(uint256 key) public view returns (address) {
        return FACTORY.vaultOf(vm.addr(key));
    }

    function _send(uint256 key, Request memory request, uint8 route) private returns (bool ran) {
        address vault = vaultOf(key);
        if (route % 3 == 0) (ran, ) = address(FACTORY).call(_viaFactory(vm.addr(key), request));
        else if (vault.code.length != 0) (ran, ) = vault.call(route % 3 == 1 ? _direct(request) : _first(request));
    }

    function _key(uint8 who) private pure returns (uint256) {
        return (who % OWNERS) + 1;
    }

    function _asset(bool inEth) private view returns (address) {
        return inEth ? ETH : address(TOKEN);
    }
}

contract InvariantsTest is Fixture {
    World private world;

    function setUp() public override {
        super.setUp();
        world = new World(factory, announcer, token);
    }

    function targetContracts() public view returns (address[] memory targets) {
        targets = new address[](1);
        targets[0] = address(world);
    }

    function invariant_fundsLeaveOnlyByTheOwnersRequest() public view {
        for (uint256 key = 1; key <= world.OWNERS(); ++key) {
            vm.assertEq(world.vaultOf(key).balance, world.expected(key, ETH));
            vm.assertEq(token.balanceOf(world.vaultOf(key)), world.expected(key, address(token)));
        }
    }

    function invariant_eachNonceRunsAtMostOnce() public view {
        vm.assertTrue(world.mostRunsOfANonce() <= 1);
    }

    function invariant_aValidRequestAlwaysRuns() public view {
        vm.assertEq(world.refusedValid(), 0);
    }

    function invariant_announcerAndFactoryKeepNothing() public view {
        vm.assertEq(address(announcer).balance + token.balanceOf(address(announcer)), 0);
        vm.assertEq(address(factory).balance + token.balanceOf(address(factory)), 0);
    }
}
