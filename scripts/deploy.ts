/**
 * `npm run deploy [-- URL]`: deploys whatever is missing. The URL defaults to a node on this machine.
 * DAO2_GAS_KEY pays, or else the node's first account.
 */
import { deploy } from '../sdk/cli/deploy.ts';
import { Dao2Error } from '../sdk/errors.ts';

const url = process.argv.slice(2).find((word) => word !== '--rpc') ?? 'http://127.0.0.1:8545';
try {
  const { announcer, factory, deployed, chainId } = await deploy(
    [url],
    process.env.DAO2_GAS_KEY || undefined,
  );
  console.log(`${deployed ? 'Deployed' : 'Already deployed'} on chain ${chainId}.`);
  console.log(`Announcer: ${announcer}\nFactory:   ${factory}`);
} catch (error) {
  // Any other error may quote the URL, which is a secret.
  console.error(error instanceof Dao2Error ? error.message : 'The node failed. Check it, and deploy again.');
  process.exitCode = 1;
}
