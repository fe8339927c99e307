/** This member's own lists of payees and tokens. */
import type { Command } from 'commander';
import type { Contact, Token } from '../../wallet/state/rows.ts';
import type { Context } from '../context.ts';
import { rpcOption } from '../values.ts';
import { table } from '../views/layout.ts';

export function addContacts(program: Command, context: Context): void {
  const { output } = context;
  const contacts = program.command('contacts').description('list, add or remove payees');
  const tokens = program.command('tokens').description('list or add tokens');

  contacts
    .command('list', { isDefault: true })
    .description("list this member's contacts")
    .action(async () => {
      const contacts = (await context.member()).contacts();
      output.result({ contacts }, listContacts(contacts));
    });

  contacts
    .command('add')
    .description('add a payee, whose key you got over a channel that you trust')
    .argument('<name>', 'what to call it')
    .argument('<key>', "a DAO's public key, its standing address, or an ordinary address")
    .option('--own', "the address is known to be this DAO's, so warn before an output goes there")
    .action(async (name: string, key: string, { own }: { own?: true }) => {
      const contact = (await context.member()).addContact(name, key, { own });
      output.result({ contact }, listContacts([contact]));
      output.hint('Contacts are not shared: every member that approves a payment adds its own.');
    });

  contacts
    .command('remove')
    .description('remove a contact')
    .argument('<name>', 'its name')
    .action(async (name: string) => {
      (await context.member()).removeContact(name);
      output.result({ removed: name }, [`Removed ${name}.`]);
    });

  tokens
    .command('list', { isDefault: true })
    .description("list this member's tokens")
    .action(async () => {
      const tokens = (await context.member()).tokens();
      output.result({ tokens }, listTokens(tokens));
    });

  tokens
    .command('add')
    .description('list a token, so that its symbol can stand for it and its balance shows')
    .argument('<address>', "the token's contract")
    .addOption(rpcOption())
    .action(async (address: string) => {
      const token = await (await context.member()).addToken(address);
      output.result({ token }, listTokens([token]));
    });
}

function listContacts(contacts: Contact[]): string[] {
  const rows = contacts.map(({ name, publicKey, address, own, standingAddress }) => [
    name,
    publicKey,
    address && `${address}${own ? ' (ours)' : ''}`,
    standingAddress && 'yes',
  ]);
  const empty = 'No contacts yet. Add one with `dao2 contacts add NAME PUBLIC_KEY`.';
  return table(['NAME', 'KEY', 'ADDRESS', 'STANDING ADDRESS'], rows, empty);
}

function listTokens(tokens: Token[]): string[] {
  const rows = tokens.map(({ symbol, decimals, address }) => [symbol, String(decimals), address]);
  return table(['SYMBOL', 'DECIMALS', 'ADDRESS'], rows);
}
