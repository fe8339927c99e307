/** The configuration of the demo's node: Hardhat's defaults, whatever project the package is installed in. */

// The demo holds the other end of stdin, so the node ends with it even if it is killed.
process.stdin.on('end', () => process.exit()).resume();

export default {};
