// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Announcer} from "../../contracts/Announcer.sol";
import {DemoToken} from "../../contracts/test/DemoToken.sol";
import {Vault} from "../../contracts/Vault.sol";
import {VaultFactory} from "../../contracts/VaultFactory.sol";

/// @dev The cheatcodes that these tests use.
interface Vm {
    function addr(uint256 key) external pure returns (address);
    function assertEq(uint256 left, uint256 right) external pure;
    function assertEq(address left, address right) external pure;
    function assertTrue(bool condition) external pure;
    function assume(bool condition) external pure;
    function chainId(uint256 id) external;
    function deal(address account, uint256 balance) external;
    function etch(address account, bytes calldata code) external;
    function expectEmit(address emitter) external;
    function expectPartialRevert(bytes4 selector) external;
    function expectRevert() external;
    function expectRevert(bytes calldata data) external;
    function getCode(string calldata artifact) external view returns (bytes memory);
    function prank(address sender) external;
    function sign(uint256 key, bytes32 digest) external pure returns (uint8 v, bytes32 r, bytes32 s);
    function warp(uint256 time) external;
}

Vm constant vm = Vm(address(uint160(uint256(keccak256("hevm cheat code")))));
uint256 constant ORDER = 0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141;

struct Request {
    uint256 nonce;
    uint256 deadline;
    bytes16 ref;
    bytes actions;
    bytes32 r;
    bytes32 vs;
}

/// @notice Builds, signs and submits requests. It encodes them by itself, sharing no code with the contracts.
abstract contract Requests {
    function _action(
        address token,
        address to,
        uint256 amount,
        bytes memory data
    ) internal pure returns (bytes memory) {
        return abi.encodePacked(token, to, amount, uint32(data.length), data);
    }

    function _request(
        uint256 key,
        address vault,
        uint256 nonce,
        bytes memory actions
    ) internal view returns (Request memory request) {
        request = Request(nonce, block.timestamp + 1 hours, "reference", actions, 0, 0);
        bytes32 requestType = keccak256("Request(uint256 nonce,uint256 deadline,bytes16 ref,bytes actions)");
        bytes32 hash = keccak256(abi.encode(requestType, nonce, request.deadline, request.ref, keccak256(actions)));
        (uint8 v, bytes32 r, bytes32 s) = vm.sign(key, _digest(vault, hash));
        (request.r, request.vs) = (r, s | bytes32(uint256(v - 27) << 255));
    }

    function _digest(address vault, bytes32 structHash) internal view returns (bytes32) {
        bytes32 domainType = keccak256(
            "EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)"
        );
        bytes32 domain = keccak256(
            abi.encode(domainType, keccak256("dao2 vault"), keccak256("1"), block.chainid, vault)
        );
        return keccak256(abi.encodePacked(hex"1901", domain, structHash));
    }

    function _direct(Request memory q) internal pure returns (bytes memory) {
        return abi.encodeCall(Vault.execute, (q.nonce, q.deadline, q.ref, q.actions, q.r, q.vs));
    }

    function _first(Request memory q) internal pure returns (bytes memory) {
        return abi.encodeCall(Vault.executeFirst, (q.nonce, q.deadline, q.ref, q.actions, q.r, q.vs));
    }

    function _viaFactory(address owner, Request memory q) internal pure returns (bytes memory) {
        return abi.encodeCall(VaultFactory.execute, (owner, q.nonce, q.deadline, q.ref, q.actions, q.r, q.vs));
    }
}

/// @notice The contracts, a token, and one vault that is funded but not deployed.
abstract contract Fixture is Requests {
    uint256 internal constant KEY = 0xa11ce;
    uint256 internal constant OTHER_KEY = 0xb0b;
    uint256 internal constant FUNDS = 1000;
    address internal constant PAYEE = address(0xbeef);

    VaultFactory internal factory;
    Announcer internal announcer;
    DemoToken internal token;
    address internal owner;
    address payable internal vault;

    function setUp() public virtual {
        factory = VaultFactory(_deploy("VaultFactory", ""));
        announcer = Announcer(_deploy("Announcer", abi.encode(factory)));
        token = DemoToken(_deploy("DemoToken", abi.encode("TEST", 18)));
        owner = vm.addr(KEY);
        vault = payable(factory.vaultOf(owner));
        vm.deal(vault, FUNDS);
        token.mint(vault, FUNDS);
    }

    /// @dev From the artifact rather than with `new`, which would build it again with the tests' compiler settings.
    function _deploy(string memory name, bytes memory args) internal returns (address created) {
        bytes memory code = bytes.concat(vm.getCode(name), args);
        assembly ("memory-safe") {
            created := create(0, add(code, 0x20), mload(code))
        }
        vm.assertTrue(created != address(0));
    }

    function _signed(uint256 nonce, bytes memory actions) internal view returns (Request memory) {
        return _request(KEY, vault, nonce, actions);
    }

    /// @dev Through the factory, so it works whether or not the vault is deployed.
    function _run(Request memory q) internal {
        factory.execute(owner, q.nonce, q.deadline, q.ref, q.actions, q.r, q.vs);
    }

    function _runDirect(Request memory q) internal {
        Vault(vault).execute(q.nonce, q.deadline, q.ref, q.actions, q.r, q.vs);
    }
}
