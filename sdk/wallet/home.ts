/** A member that lives in a directory, with its store encrypted under a passphrase. Node only. */
import { Dao2Error } from '../errors.ts';
import { connectTransport } from '../net/connect.ts';
import { createStore, openStore, storeExists } from '../store/sqlite.ts';
import type { Store } from '../store/store.ts';
import { initStore, prepareRestore, type RestoreOptions } from './backup.ts';
import { Member, type MemberOptions } from './member.ts';

export interface HomeOptions extends Omit<MemberOptions, 'store'> {
  home: string;
  passphrase: string;
}

export async function initMember(options: HomeOptions & { name: string }): Promise<Member> {
  return memberOn(
    await createStore(options.home, options.passphrase, (store) => initStore(store, options.name)),
    options,
  );
}

export async function openMember(options: HomeOptions): Promise<Member> {
  return memberOn(await openStore(options.home, options.passphrase), options);
}

/** The backup's passphrase becomes the store's. `confirmedBy` names the peers that were online and in its epoch. */
export async function restoreMember(
  options: HomeOptions & RestoreOptions,
): Promise<{ member: Member; confirmedBy: string[] }> {
  if (storeExists(options.home)) {
    throw new Dao2Error(
      'ALREADY_EXISTS',
      'This home already holds a member, and a restore would overwrite it. Restore into an empty home.',
    );
  }
  const { fill, confirmedBy } = await prepareRestore(options, connectTransport, options.timing);
  return {
    member: memberOn(await createStore(options.home, options.passphrase, fill), options),
    confirmedBy,
  };
}

function memberOn(store: Store, options: HomeOptions): Member {
  try {
    return Member.open({ connect: connectTransport, ...options, store });
  } catch (error) {
    store.close();
    throw error;
  }
}
