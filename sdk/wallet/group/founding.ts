/** Creating a DAO: every member gives the same settings, and together they run the DKG. */
import { bytesToHex } from '@noble/hashes/utils.js';
import { Chain } from '../../chain/chain.ts';
import { hash } from '../../crypto/hash.ts';
import { Dao2Error, hasCode, messageOf } from '../../errors.ts';
import { dkg } from '../../protocol/dkg.ts';
import type { Protocol, Session } from '../../protocol/session.ts';
import { checkName } from '../books/contacts.ts';
import { orderRoster } from '../formats/epoch.ts';
import { saveSettings, type Connection } from '../settings.ts';
import type { Seat, Wallet } from '../wallet.ts';
import { membersOf, stage, stagedKeys } from './epochs.ts';
import { identitiesOf } from './identities.ts';
import { Link } from './link.ts';
import type { Node } from './node.ts';
import { SessionFailure, type Plan } from './session.ts';
import type { Invitation } from './sessions.ts';

export interface CreateOptions extends Connection {
  name: string;
  threshold: number;
  /** Every member's card, this one's included, in any order. */
  cards: string[];
  /** Go on without members that fail the DKG, if a quorum remains. All the others must allow it too. */
  allowSmallerRoster?: boolean;
  signal?: AbortSignal;
}

interface Charter {
  name: string;
  threshold: number;
  chainId: number;
  seats: Seat[];
  allowSmallerRoster: boolean;
}

export async function createDao(node: Node, options: CreateOptions): Promise<void> {
  const { wallet, mail, timing } = node;
  const { threshold, signal, allowSmallerRoster = false } = options;
  const name = checkName(options.name, 'DAO');
  const seats = orderRoster(options.cards, threshold).map((card, index) => ({ ...card, number: index + 1 }));
  if (!seats.some(({ text }) => text === wallet.identity.card.text)) {
    throw new Dao2Error(
      'INVALID_CARD',
      "This member's own card is not among the cards. List every member, this one too.",
    );
  }
  if (wallet.state.membership.get()) return requireSameDao(wallet, name, threshold, seats);

  const chain = await Chain.connect({ urls: [options.rpc].flat(), confirmations: options.confirmations });
  let heads = await chain.heads();
  saveSettings(node, options);
  const charter = { name, threshold, chainId: chain.chainId, seats, allowSmallerRoster };
  const dao = bytesToHex(
    hash('dao2/charter/v1', name, threshold, chain.chainId, ...seats.map(({ text }) => text)),
  );
  mail.expected = new Set(seats.map(({ id }) => id));

  let fatal: Error | undefined;
  const failed = (error: unknown): void => {
    // Someone who went quiet may come back. Someone who cheated, or a store that fails, needs a person.
    const passing =
      hasCode(error, 'ABORTED') || (error instanceof SessionFailure && error.culprits.length === 0);
    if (!passing) fatal = error as Error;
    else if (!signal?.aborted) wallet.warn(messageOf(error));
    link.bell.ring();
  };
  const link: Link = new Link(node, {
    dao,
    others: seats,
    plan: (invitation) => planDkg(wallet, charter, heads.latest.number, invitation),
    catchUp: async () => (heads = await chain.heads()),
    failed,
    heard(from, hello, theirs) {
      const differs = theirs !== dao && hello.serving && stagedKeys(wallet).length === 0;
      const advice = 'Compare the name, the threshold, the cards and the chain.';
      wallet.trouble(
        `charter ${from.id}`,
        differs ? `${from.name} is creating a DAO with other settings. ${advice}` : undefined,
      );
    },
  });

  // Outside the loop, whose own variables are copied on each turn: a session sets it turns after it began.
  let retryAt = 0;
  try {
    for (let said = ''; !wallet.isActive; await link.bell.wait(timing.retry, signal)) {
      if (fatal) throw fatal;
      if (signal?.aborted)
        throw new Dao2Error('ABORTED', 'Creating the DAO was stopped. Run the same `create` again to go on.');
      const absent = seats
        .filter(({ id }) => id !== wallet.me && !link.presence.of(id))
        .map(({ name }) => name);
      const progress =
        absent.length > 0 ? `Waiting for ${absent.join(', ')}.` : 'Everyone is here. Generating the key.';
      if (progress !== said) wallet.info((said = progress));
      if (absent.length > 0 || seats[0]?.id !== wallet.me || Date.now() < retryAt) continue;

      const task = { kind: 'create', startBlock: heads.final.number } as const;
      // The wait after a success is for the others to say that they have stored their shares.
      const running = link.sessions
        .start(
          '',
          task,
          seats.map(({ id }) => id),
        )
        .then(
          () => timing.round,
          (error) => (failed(error), timing.retry),
        );
      retryAt = Infinity;
      void running.then((pause) => (retryAt = Date.now() + pause));
    }
  } finally {
    await link.close();
  }
}

function planDkg(wallet: Wallet, charter: Charter, latestBlock: number, { task, members }: Invitation): Plan {
  const { name, threshold, chainId, seats } = charter;
  if (task.kind !== 'create' || members.join() !== seats.map(({ id }) => id).join() || wallet.isActive) {
    throw new Dao2Error('INVALID_ARGUMENT', 'This member is creating a DAO, and takes part in nothing else.');
  }
  const { startBlock } = task;
  if (startBlock > latestBlock) {
    // Scanning would start after payments that had already come.
    throw new Dao2Error(
      'WRONG_STATE',
      `The DAO's first block, ${startBlock}, is ahead of this member's node. Check both nodes.`,
    );
  }

  function* protocol(session: Session): Protocol<void> {
    const { key, view, excluded, transcript } = yield* dkg(session, {
      threshold,
      identities: identitiesOf(wallet, seats),
    });
    if (excluded.length > 0) {
      const faults = excluded.map(({ member, reason }) => `${seats[member - 1]?.name} ${reason}.`).join(' ');
      const culprits = excluded.filter(({ silent }) => !silent).map(({ member }) => seats[member - 1]!.id);
      const next =
        culprits.length > 0
          ? 'Create the DAO without them, or pass --allow-smaller-roster.'
          : 'Trying again.';
      if (!charter.allowSmallerRoster)
        throw new SessionFailure(`No key was made. ${faults} ${next}`, culprits, []);
      wallet.alert(`The DAO goes on with a smaller roster. ${faults}`, culprits);
    }
    const about = {
      number: 1,
      name,
      chainId,
      startBlock,
      publicKey: key.publicKey,
      threshold,
      attempt: 0,
      transcript,
    };
    stage(wallet, { epoch: { ...about, members: membersOf(key, seats) }, key, views: [view], history: [] });
  }
  return { parties: seats, topic: 'create', slow: true, protocol };
}

/** Running the same line twice is harmless. */
function requireSameDao({ epoch }: Wallet, name: string, threshold: number, seats: Seat[]): void {
  const sameCards = epoch.members.map(({ card }) => card).join() === seats.map(({ text }) => text).join();
  if (epoch.name === name && epoch.threshold === threshold && sameCards) return;
  throw new Dao2Error(
    'ALREADY_EXISTS',
    `This member is already in the DAO "${epoch.name}". Use a new home for another, or \`reshare\` to change this one.`,
  );
}
