/** The two services that anyone can run. */
import type { Command } from 'commander';
import { parseAmount } from '../../amount.ts';
import type { Context } from '../context.ts';
import { decimal, invalid, pairs, port, repeatable, rpcOption } from '../values.ts';

interface ServerFlags {
  port?: string;
  host?: string;
  limit?: string[];
}

const RELAY_PORT = 7420;
const SPONSOR_PORT = 7421;

export function addServers(program: Command, context: Context): void {
  const { output } = context;

  withServerFlags(program.command('relay'), RELAY_PORT)
    .description("carry members' sealed messages, and keep them in the home")
    .addOption(repeatable('--member <card>', 'serve only the members named (default: anyone)'))
    .action(async (flags: ServerFlags & { member?: string[] }) => {
      const { startRelay } = await import('../../net/relay/index.ts');
      const relay = await startRelay({
        ...serverOptions(flags, RELAY_PORT),
        directory: context.home,
        members: flags.member,
      });
      context.stayUp();
      output.result({ url: relay.url }, [`The relay is at ${relay.url}`]);
      await context.untilStopped();
      await relay.close();
    });

  withServerFlags(program.command('sponsor'), SPONSOR_PORT)
    .description("submit others' requests for a fee; DAO2_GAS_KEY pays the gas and takes the fees")
    .addOption(repeatable('--price <token=amount>', 'take this token, at so many token units per ETH'))
    .option('--margin <fraction>', 'what a quote adds to the cost (default: 0.25)')
    .addOption(rpcOption())
    .action((flags: ServerFlags & { price?: string[]; margin?: string }) => sponsor(context, flags));
}

async function sponsor(
  context: Context,
  flags: ServerFlags & { price?: string[]; margin?: string },
): Promise<void> {
  const { parseAddress } = await import('../../address.ts');
  const { Chain } = await import('../../chain/chain.ts');
  const { readToken } = await import('../../chain/tokens.ts');
  const { DEFAULT_LIMITS, startSponsor } = await import('../../sponsor/server.ts');
  const { gasPayerOn } = await import('../../services/gas.ts');

  const options = serverOptions(flags, SPONSOR_PORT);
  if (Object.keys(options.limits).some((name) => !Object.hasOwn(DEFAULT_LIMITS, name))) {
    throw invalid(`A sponsor has no such limit. Give one of: ${Object.keys(DEFAULT_LIMITS).join(', ')}.`);
  }
  const margin = flags.margin === undefined ? undefined : decimal('--margin', flags.margin);
  const chain = await Chain.connect({ urls: context.requireRpc() });
  const payer = await gasPayerOn(chain, context.gasKey);
  const prices: Record<string, bigint> = {};
  for (const [address, amount] of pairs('--price', 'TOKEN_ADDRESS=3000', flags.price)) {
    const token = await readToken(chain, parseAddress(address));
    prices[token.address] = parseAmount(amount, token);
  }

  context.stayUp();
  const server = await startSponsor({
    ...options,
    chain,
    payer,
    prices,
    margin,
    log: (line) => context.log(line),
  });
  context.output.result({ url: server.url, address: payer.address, chainId: chain.chainId, prices }, [
    `The sponsor is at ${server.url}, and pays gas from ${payer.address}.`,
  ]);
  await context.untilStopped();
  await server.close();
}

function withServerFlags(command: Command, usualPort: number): Command {
  return command
    .option('--port <port>', `0 picks a free one (default: ${usualPort})`)
    .option('--host <host>', 'where to listen (default: 127.0.0.1)')
    .addOption(repeatable('--limit <name=value>', 'change a limit'));
}

function serverOptions(
  flags: ServerFlags,
  usualPort: number,
): { port: number; host: string | undefined; limits: Record<string, number> } {
  const limits = pairs('--limit', 'connections=100', flags.limit);
  return {
    port: port('--port', flags.port) ?? usualPort,
    // An empty host, as an unset shell variable gives, would mean every interface.
    host: flags.host?.trim() || undefined,
    limits: Object.fromEntries(limits.map(([name, value]) => [name, decimal('--limit', value)])),
  };
}
