// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

// Tokens that bend or break ERC-20, each in one way. All have `mint(to, amount)` and no constructor arguments.

import {Address} from "@openzeppelin/contracts/utils/Address.sol";
import {DemoToken} from "./DemoToken.sol";

/// @dev The books of a token whose functions do not have ERC-20's signatures.
abstract contract Ledger {
    mapping(address holder => uint256) public balanceOf;
    mapping(address holder => mapping(address spender => uint256)) public allowance;

    event Transfer(address indexed from, address indexed to, uint256 amount);

    function mint(address to, uint256 amount) external {
        balanceOf[to] += amount;
        emit Transfer(address(0), to, amount);
    }

    function _move(address from, address to, uint256 amount) internal {
        if (from != msg.sender) allowance[from][msg.sender] -= amount;
        balanceOf[from] -= amount;
        balanceOf[to] += amount;
        emit Transfer(from, to, amount);
    }
}

/// @notice Like USDT: returns no value, and refuses to change an allowance that is not zero.
contract NoReturnToken is Ledger {
    string public constant symbol = "USDT";
    uint8 public constant decimals = 6;

    function approve(address spender, uint256 amount) external {
        require(amount == 0 || allowance[msg.sender][spender] == 0);
        allowance[msg.sender][spender] = amount;
    }

    function transfer(address to, uint256 amount) external {
        _move(msg.sender, to, amount);
    }

    function transferFrom(address from, address to, uint256 amount) external {
        _move(from, to, amount);
    }
}

/// @notice Like MKR: its symbol is a `bytes32`.
contract Bytes32SymbolToken is Ledger {
    bytes32 public constant symbol = "MKR";
    uint8 public constant decimals = 18;

    function approve(address spender, uint256 amount) external returns (bool) {
        allowance[msg.sender][spender] = amount;
        return true;
    }

    function transfer(address to, uint256 amount) external returns (bool) {
        _move(msg.sender, to, amount);
        return true;
    }

    function transferFrom(address from, address to, uint256 amount) external returns (bool) {
        _move(from, to, amount);
        return true;
    }
}

/// @notice Returns false where others revert.
contract FalseReturnToken is DemoToken("FALSE", 18) {
    function transfer(address to, uint256 amount) public override returns (bool) {
        return balanceOf(msg.sender) >= amount && super.transfer(to, amount);
    }

    function transferFrom(address from, address to, uint256 amount) public override returns (bool) {
        return
            balanceOf(from) >= amount && allowance(from, msg.sender) >= amount && super.transferFrom(from, to, amount);
    }
}

/// @notice Burns 1% of each transfer.
contract FeeToken is DemoToken("FEE", 18) {
    function _update(address from, address to, uint256 amount) internal override {
        uint256 fee = from == address(0) ? 0 : amount / 100;
        if (fee != 0) super._update(from, address(0), fee);
        super._update(from, to, amount - fee);
    }
}

/// @notice Like AMPL: balances are fine-grained shares, and `rebase` scales them all.
contract RebasingToken is DemoToken("REBASE", 18) {
    uint256 private _sharesPerUnit = 1e18;

    function rebase(uint256 percent) external {
        _sharesPerUnit = (_sharesPerUnit * 100) / percent;
    }

    function balanceOf(address holder) public view override returns (uint256) {
        return super.balanceOf(holder) / _sharesPerUnit;
    }

    function _update(address from, address to, uint256 amount) internal override {
        super._update(from, to, amount * _sharesPerUnit);
    }
}

/// @notice Like stETH: rebases with shares coarser than a base unit, so that transfers round down.
contract CoarseRebasingToken is DemoToken("COARSE", 18) {
    uint256 private _percent = 100;

    function rebase(uint256 percent) external {
        _percent = (_percent * percent) / 100;
    }

    function balanceOf(address holder) public view override returns (uint256) {
        return (super.balanceOf(holder) * _percent) / 100;
    }

    function _update(address from, address to, uint256 amount) internal override {
        super._update(from, to, (amount * 100) / _percent);
    }
}

/// @notice Like an ERC-777: makes the call given to `arm` during the next transfer, and fails if that does.
contract CallbackToken is DemoToken("HOOK", 18) {
    address private _target;
    bytes private _data;

    function arm(address target, bytes calldata data) external {
        (_target, _data) = (target, data);
    }

    function _update(address from, address to, uint256 amount) internal override {
        super._update(from, to, amount);
        address target = _target;
        delete _target;
        if (target != address(0)) Address.functionCall(target, _data);
    }
}

/// @notice Like USDC: refuses transfers from and to blocked addresses.
contract BlocklistToken is DemoToken("BLOCK", 6) {
    mapping(address account => bool) private _blocked;

    function setBlocked(address account, bool blocked) external {
        _blocked[account] = blocked;
    }

    function _update(address from, address to, uint256 amount) internal override {
        require(!_blocked[from] && !_blocked[to], "account is blocked");
        super._update(from, to, amount);
    }
}

/// @notice A scam: copies a real symbol, and reports transfers that move nothing.
contract FalseEventToken is DemoToken("USDC", 6) {
    function _update(address from, address to, uint256 amount) internal override {
        if (from == address(0)) super._update(from, to, amount);
        else emit Transfer(from, to, amount);
    }
}

/// @notice Works until `setBroken(true)`, and then reverts on every balance, transfer and symbol.
contract RevertingToken is DemoToken("BROKEN", 18) {
    bool private _broken;

    function setBroken(bool broken) external {
        _broken = broken;
    }

    function symbol() public view override returns (string memory) {
        if (_broken) _fail();
        return super.symbol();
    }

    function balanceOf(address holder) public view override returns (uint256) {
        if (_broken) _fail();
        return super.balanceOf(holder);
    }

    function _update(address from, address to, uint256 amount) internal override {
        if (_broken) _fail();
        super._update(from, to, amount);
    }

    function _fail() internal view virtual {
        revert("token is broken");
    }
}

/// @notice Like RevertingToken, but uses up all the gas it is given.
contract GasBurningToken is RevertingToken {
    function _fail() internal pure override {
        assembly ("memory-safe") {
            invalid()
        }
    }
}
