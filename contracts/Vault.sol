// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {IERC1271} from "@openzeppelin/contracts/interfaces/IERC1271.sol";
import {ERC1155Holder} from "@openzeppelin/contracts/token/ERC1155/utils/ERC1155Holder.sol";
import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";
import {SafeERC20} from "@openzeppelin/contracts/token/ERC20/utils/SafeERC20.sol";
import {ERC721Holder} from "@openzeppelin/contracts/token/ERC721/utils/ERC721Holder.sol";
import {ECDSA} from "@openzeppelin/contracts/utils/cryptography/ECDSA.sol";
import {MessageHashUtils} from "@openzeppelin/contracts/utils/cryptography/MessageHashUtils.sol";
import {LowLevelCall} from "@openzeppelin/contracts/utils/LowLevelCall.sol";
import {ReentrancyGuardTransient} from "@openzeppelin/contracts/utils/ReentrancyGuardTransient.sol";
import {Actions, ALL, ETH} from "./Actions.sol";
import {Scratch} from "./Scratch.sol";
import {VaultAddress} from "./VaultAddress.sol";

/// @title The account of one key
/// @notice Holds funds and runs the requests that its owner has signed. Anyone may submit them.
/// @dev Authority comes from ECDSA recovery alone, over a digest that names this vault. An owner's key may be a known
/// offset from another key, and a signature that does not name its key can be moved between two such keys. So neither
/// `msg.sender == owner` nor the owner's ERC-1271 counts for anything here.
contract Vault is IERC1271, ERC721Holder, ERC1155Holder, ReentrancyGuardTransient {
    bytes32 private constant DOMAIN_TYPE = keccak256(
        "EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)"
    );
    bytes32 private constant REQUEST_TYPE = keccak256(
        "Request(uint256 nonce,uint256 deadline,bytes16 ref,bytes actions)"
    );
    bytes32 private constant MESSAGE_TYPE = keccak256("Message(bytes32 hash)");

    address private immutable FACTORY = msg.sender;
    bytes32 private immutable CLONE_HASH = VaultAddress.cloneHash(address(this));

    /// @notice Spent nonces: bit `nonce & 255` of word `nonce >> 8`. Nonce 0 is never recorded.
    mapping(uint256 word => uint256 bits) public nonceBitmap;

    /// @notice The request with this nonce and reference has run.
    event Executed(uint256 indexed nonce, bytes16 ref);

    error NotFactory(address caller);
    error NotOwner(address signer);
    error Expired(uint256 deadline);
    error NonceSpent(uint256 nonce);
    error NotAContract(uint256 index, address to);
    error ActionFailed(uint256 index, bytes reason);

    receive() external payable {}

    /// @notice Runs a request.
    /// @param nonce Any number that this vault has not spent.
    /// @param deadline The last block time at which the request may run.
    /// @param ref Opaque. It is emitted, to tell apart requests that share a nonce.
    /// @param actions Packed as `Actions` describes. They run in order, all or none. With none, the request only
    /// spends its nonce, which cancels any other with that nonce.
    /// @param r The owner's signature over the EIP-712 digest of the four values above: its first half.
    /// @param vs Its second half, in ERC-2098's compact form.
    function execute(
        uint256 nonce,
        uint256 deadline,
        bytes16 ref,
        bytes calldata actions,
        bytes32 r,
        bytes32 vs
    ) external {
        require(nonce != 0, NonceSpent(0));
        _execute(nonce, deadline, ref, actions, r, vs);
    }

    /// @notice Runs the request that deploys this vault, which alone may have nonce 0.
    /// @dev The factory calls this once, in the call that creates the vault. The vault's existence then records that
    /// nonce 0 is spent, which saves a one-time vault its only storage write.
    function executeFirst(
        uint256 nonce,
        uint256 deadline,
        bytes16 ref,
        bytes calldata actions,
        bytes32 r,
        bytes32 vs
    ) external {
        require(msg.sender == FACTORY, NotFactory(msg.sender));
        _execute(nonce, deadline, ref, actions, r, vs);
    }

    /// @notice Whether a request with this nonce can no longer run.
    function isNonceSpent(uint256 nonce) external view returns (bool) {
        return nonce == 0 || nonceBitmap[nonce >> 8] & (1 << (nonce & 255)) != 0;
    }

    /// @notice ERC-1271: accepts `hash` if the owner signed `Message(hash)` for this vault and chain.
    /// @dev Such a signature has no nonce or deadline of ours, and contracts such as Permit2 move funds on it.
    function isValidSignature(bytes32 hash, bytes calldata signature) external view returns (bytes4) {
        bytes32 digest = _digest(keccak256(abi.encode(MESSAGE_TYPE, hash)));
        (address signer, ECDSA.RecoverError failure, ) = ECDSA.tryRecoverCalldata(digest, signature);
        bool valid = failure == ECDSA.RecoverError.NoError && _isOwner(signer);
        return valid ? IERC1271.isValidSignature.selector : bytes4(0xffffffff);
    }

    /// @dev The guard keeps a callee from running another signed request in the middle of this one.
    function _execute(
        uint256 nonce,
        uint256 deadline,
        bytes16 ref,
        bytes calldata actions,
        bytes32 r,
        bytes32 vs
    ) private nonReentrant {
        bytes32 request = Scratch.hash(REQUEST_TYPE, bytes32(nonce), bytes32(deadline), ref, Scratch.hash(actions));
        address signer = ECDSA.recover(_digest(request), r, vs);
        require(_isOwner(signer), NotOwner(signer));
        require(block.timestamp <= deadline, Expired(deadline));
        if (nonce != 0) _spend(nonce);
        _run(actions);
        emit Executed(nonce, ref);
    }

    function _run(bytes calldata actions) private {
        for (uint256 i = 0; actions.length != 0; ++i) {
            (address token, address to, uint256 amount, bytes calldata data, bytes calldata rest) = Actions.next(
                actions
            );
            if (token == ETH) _call(i, to, amount, data);
            else _transfer(token, to, amount);
            actions = rest;
        }
    }

    function _spend(uint256 nonce) private {
        uint256 bits = nonceBitmap[nonce >> 8];
        uint256 bit = 1 << (nonce & 255);
        require(bits & bit == 0, NonceSpent(nonce));
        nonceBitmap[nonce >> 8] = bits | bit;
    }

    /// @dev Forwards all gas, which a Safe needs to receive ether. No failure is ever caught, so a submitter who is
    /// short with gas makes the whole request revert.
    function _call(uint256 index, address to, uint256 amount, bytes calldata data) private {
        // A call to an address without code would succeed, do nothing and keep the ether.
        require(data.length == 0 || to.code.length != 0, NotAContract(index, to));
        bool success = Scratch.invoke(to, amount == ALL ? address(this).balance : amount, data);
        if (!success) revert ActionFailed(index, LowLevelCall.returnData());
    }

    function _transfer(address token, address to, uint256 amount) private {
        SafeERC20.safeTransfer(IERC20(token), to, amount == ALL ? Scratch.balanceOf(token, address(this)) : amount);
    }

    /// @dev EIP-712. Clones share their code, so there is no domain separator to cache.
    function _digest(bytes32 structHash) private view returns (bytes32) {
        bytes32 vault = bytes32(uint256(uint160(address(this))));
        bytes32 domain = Scratch.hash(
            DOMAIN_TYPE,
            keccak256("dao2 vault"),
            keccak256("1"),
            bytes32(block.chainid),
            vault
        );
        return MessageHashUtils.toTypedDataHash(domain, structHash);
    }

    /// @dev The owner is stored nowhere: it is the one address whose vault this is.
    function _isOwner(address signer) private view returns (bool) {
        return VaultAddress.compute(FACTORY, CLONE_HASH, signer) == address(this);
    }
}
