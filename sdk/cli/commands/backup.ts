import { readFileSync, statSync } from 'node:fs';
import type { Command } from 'commander';
import { Dao2Error } from '../../errors.ts';
import type { Identity } from '../../net/identity.ts';
import type { Context } from '../context.ts';
import { holdsData, readBytes, replaceFile } from '../files.ts';
import { relayOption, rpcOption } from '../values.ts';
import { describeDao } from '../views/status.ts';
import { passphraseForNewHome } from './membership.ts';

export function addBackup(program: Command, context: Context): void {
  const { output } = context;

  program
    .command('backup')
    .description("write this member's share and records to one encrypted file")
    .argument('<file>', 'a new file, or an earlier backup of this member')
    .action(async (path: string) => {
      const member = await context.member();
      const passphrase = await context.passphrase();
      const { openBackup } = await import('../../store/backup.ts');
      const replaced = holdsData(path);
      if (replaced && (await cardInBackup(path, passphrase)) !== member.card) {
        throw new Dao2Error(
          'ALREADY_EXISTS',
          `${path} exists and is not a backup of this member, so it was left alone. Give another name.`,
        );
      }
      await member.sync({ scan: false });
      const { epoch } = member.status();
      const file = await replaceFile(path, await member.backup(passphrase), (written) =>
        openBackup(written, passphrase),
      );
      output.result({ file, epoch, replaced }, [
        `${replaced ? "Replaced this member's earlier backup in" : 'Wrote'} ${file}, and read it back.`,
      ]);
      output.hint(
        "It opens with this member's passphrase, and is good until the next reshare. Keep it off this machine.",
      );
    });

  program
    .command('restore')
    .description('rebuild a member from its backup, in an empty home')
    .argument('<file>', 'the backup')
    .addOption(relayOption())
    .addOption(rpcOption())
    .action(async (path: string) => {
      const { home, relay, rpc } = context;
      const { MAX_BACKUP_BYTES } = await import('../../store/backup.ts');
      const backup = readBytes(path, `The backup ${path}`, MAX_BACKUP_BYTES);
      const passphrase = await passphraseForNewHome(context, { isNew: false });
      const { restoreMember } = await import('../../wallet/home.ts');
      const { member, confirmedBy } = await restoreMember({ home, passphrase, backup, relay, rpc });
      const status = context.adopt(member).status();
      output.result({ ...status, card: member.card, confirmedBy }, describeDao(status));
      output.hint(
        '',
        confirmedBy.length > 0
          ? `Restored. The epoch is confirmed by ${confirmedBy.join(', ')}.`
          : 'Restored. No other member was online to confirm the epoch, so `run` will check it.',
        "Start `dao2 run` here, and never again on this member's old home.",
      );
    });
}

/** Undefined for anything but a backup that this passphrase opens. */
async function cardInBackup(path: string, passphrase: string): Promise<string | undefined> {
  const { openBackup } = await import('../../store/backup.ts');
  try {
    // Reading a pipe or a terminal would wait for ever.
    if (!statSync(path).isFile()) return undefined;
    const backup = await openBackup(readFileSync(path), passphrase);
    return (backup as { identity: Identity }).identity.card.text;
  } catch {
    return undefined;
  }
}
