// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {ERC1155} from "@openzeppelin/contracts/token/ERC1155/ERC1155.sol";
import {ERC721} from "@openzeppelin/contracts/token/ERC721/ERC721.sol";

/// @notice An ERC-721 that anyone may mint.
contract TestERC721 is ERC721("Test", "NFT") {
    function mint(address to, uint256 id) external {
        _mint(to, id);
    }
}

/// @notice An ERC-1155 that anyone may mint.
contract TestERC1155 is ERC1155("") {
    function mint(address to, uint256 id, uint256 amount) external {
        _mint(to, id, amount, "");
    }
}
