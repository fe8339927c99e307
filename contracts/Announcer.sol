// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";
import {SafeERC20} from "@openzeppelin/contracts/token/ERC20/utils/SafeERC20.sol";
import {Address} from "@openzeppelin/contracts/utils/Address.sol";
import {ReentrancyGuardTransient} from "@openzeppelin/contracts/utils/ReentrancyGuardTransient.sol";
import {ETH} from "./Actions.sol";
import {Scratch} from "./Scratch.sol";
import {VaultAddress} from "./VaultAddress.sol";
import {VaultFactory} from "./VaultFactory.sol";

/// @title Pays vaults and announces the payments
/// @notice Funds go straight from the caller to each vault. An allowance given to this contract can be spent only by
/// the account that gave it.
/// @dev Anyone can announce any tag, label and payer key, in a token of their own making. An announcement is a reason
/// to look at a vault, and proves only that `sender` made it.
contract Announcer is ReentrancyGuardTransient {
    /// @param owner The address of the key whose vault is paid (the paper's D).
    /// @param tag Lets the receiver recognise the payment (the paper's id).
    /// @param label The payer's randomness (the paper's xi). Zero for a plain payment.
    /// @param token An ERC-20, or zero for ether.
    /// @param amount Base units to send.
    struct Payment {
        address owner;
        bytes16 tag;
        bytes32 label;
        address token;
        uint256 amount;
    }

    address private immutable FACTORY;
    bytes32 private immutable CLONE_HASH;

    /// @notice A payment was made. `amount` is what the vault gained, which a token's fee makes less than was sent.
    /// @dev Nothing is indexed: asking a provider for one tag or owner would tell it who is interested.
    event Announcement(
        address owner,
        bytes16 tag,
        bytes32 label,
        bytes1 payerKeyPrefix,
        bytes32 payerKeyX,
        address token,
        uint256 amount,
        address sender
    );

    error NoOwner(uint256 index);
    error WrongValue(uint256 sent, uint256 paid);

    constructor(VaultFactory factory) {
        FACTORY = address(factory);
        CLONE_HASH = VaultAddress.cloneHash(factory.IMPLEMENTATION());
    }

    /// @notice Makes and announces every payment, or none. Send exactly the sum of those in ether.
    /// @dev The guard keeps a token's callback from having one deposit counted in two announcements.
    /// @param payerKeyPrefix The first byte of the payer's compressed public key (the paper's A).
    /// @param payerKeyX Its other 32 bytes.
    function pay(bytes1 payerKeyPrefix, bytes32 payerKeyX, Payment[] calldata payments) external payable nonReentrant {
        uint256 paid = 0;
        for (uint256 i = 0; i < payments.length; ++i) {
            Payment calldata payment = payments[i];
            (address owner, address token, uint256 amount) = (payment.owner, payment.token, payment.amount);
            require(owner != address(0), NoOwner(i));
            address vault = VaultAddress.compute(FACTORY, CLONE_HASH, owner);
            if (token == ETH) {
                paid += amount;
                Address.sendValue(payable(vault), amount);
            } else {
                amount = _deposit(token, vault, amount);
            }
            emit Announcement(owner, payment.tag, payment.label, payerKeyPrefix, payerKeyX, token, amount, msg.sender);
        }
        require(paid == msg.value, WrongValue(msg.value, paid));
    }

    function _deposit(address token, address vault, uint256 amount) private returns (uint256 arrived) {
        uint256 held = Scratch.balanceOf(token, vault);
        SafeERC20.safeTransferFrom(IERC20(token), msg.sender, vault, amount);
        return Scratch.balanceOf(token, vault) - held;
    }
}
