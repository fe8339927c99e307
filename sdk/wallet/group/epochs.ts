/**
 * Moving into an epoch. A member stores its new share, then proves that it has. Only when every new member
 * has done so is the share used and the old one erased, so a crash at any step leaves one group able to sign.
 */
import { equalBytes } from '@noble/curves/utils.js';
import { bytesToHex } from '@noble/hashes/utils.js';
import { hasCode } from '../../errors.ts';
import type { KeyShare } from '../../protocol/session.ts';
import { attest, isCertified } from '../formats/certificate.ts';
import { epochHash, fingerprint, type Epoch } from '../formats/epoch.ts';
import type { Certificate, Message, MessageOf } from '../formats/wire.ts';
import type { Keys, Membership } from '../state/rows.ts';
import { seatsOf, type Seat, type Wallet } from '../wallet.ts';

/** Per member. One may arrive before this member has stored its own share, so they are kept a while. */
const KEPT_ATTESTATIONS = 16;

/** The members of an epoch in which `key` is a share. Seats without a public share were excluded. */
export function membersOf(key: KeyShare, seats: Seat[]): Epoch['members'] {
  return seats.flatMap(({ number, text }) => {
    const publicShare = key.publicShares.find(({ member }) => member === number)?.point;
    return publicShare ? [{ number, card: text, publicShare }] : [];
  });
}

/** Stores a new share and, in the same commit, the mail that says so. */
export function stage(wallet: Wallet, keys: Keys): void {
  const hash = epochHash(keys.epoch);
  wallet.store.transaction(() => {
    wallet.state.keys.put(hash, keys);
    const attestation = { kind: 'stored', epochHash: hash, proof: attest(keys.epoch, keys.key) } as const;
    mailTo(wallet, seatsOf(keys.epoch), keys.epoch, attestation);
    receiveAttestation(wallet, wallet.me, attestation);
  });
}

/** The shares that this member has confirmed and that may yet replace its current one. */
export function stagedKeys(wallet: Wallet): [hash: string, keys: Keys][] {
  const current = wallet.state.membership.get();
  return [...wallet.state.keys.all()].filter(([, { epoch }]) => supersedes(epoch, current));
}

export function receiveAttestation(
  wallet: Wallet,
  from: string,
  { epochHash, proof }: MessageOf<'stored'>,
): void {
  const { attestations, keys } = wallet.state;
  const find = (id: string): Uint8Array | undefined =>
    attestations.get(id)?.find((kept) => kept.epochHash === epochHash)?.proof;
  if (find(from)) return;
  wallet.store.transaction(() => {
    attestations.put(
      from,
      [...(attestations.get(from) ?? []), { epochHash, proof }].slice(-KEPT_ATTESTATIONS),
    );
    const epoch = keys.get(epochHash)?.epoch;
    if (epoch)
      receiveCertificate(wallet, { epoch, proofs: seatsOf(epoch).flatMap(({ id }) => find(id) ?? []) });
  });
}

export function receiveCertificate(wallet: Wallet, certificate: Certificate): void {
  const { epoch } = certificate;
  if (!supersedes(epoch, wallet.state.membership.get()) || !isCertified(certificate)) return;
  wallet.store.transaction(() => {
    if (wallet.state.keys.get(epochHash(epoch))) activate(wallet, certificate);
    else if (wallet.isActive && epoch.number > wallet.epoch.number) {
      end(wallet, seatsOf(epoch).some(({ id }) => id === wallet.me) ? 'stale' : 'removed');
    }
  });
}

function supersedes(epoch: Epoch, current: Membership | undefined): boolean {
  return !current || (equalBytes(epoch.publicKey, current.epoch.publicKey) && isLater(epoch, current.epoch));
}

/** Two resharings can both be certified if a member holds its proof back. Whoever is in both moves to the later. */
function isLater(a: Epoch, b: Epoch): boolean {
  if (a.number !== b.number) return a.number > b.number;
  return a.attempt === b.attempt ? a !== b && epochHash(a) > epochHash(b) : a.attempt > b.attempt;
}

function activate(wallet: Wallet, certificate: Certificate): void {
  const { state } = wallet;
  const { epoch } = certificate;
  const hash = epochHash(epoch);
  const previous = state.membership.get();
  const keys = state.keys.get(hash);
  if (!keys || !supersedes(epoch, previous)) return;

  const views = new Map(
    [...(previous?.views ?? []), ...keys.views].map((view) => [bytesToHex(view.secret), view]),
  );
  state.membership.set({ epoch, epochHash: hash, history: keys.history, views: [...views.values()] });
  state.certificates.put(String(epoch.number), certificate);
  for (const [other, staged] of [...state.keys.all()])
    if (isLater(epoch, staged.epoch)) state.keys.delete(other);
  // Setups are made anew, but only the operator lifts a block.
  for (const [id, row] of [...state.pairings.all()]) if (row.state !== 'burnt') state.pairings.delete(id);
  // Branches are under a view secret, which may have changed.
  state.branches.clear();
  const recipients = [...seatsOf(epoch), ...(previous ? seatsOf(previous.epoch) : [])];
  mailTo(wallet, recipients, epoch, { kind: 'certificate', certificate });
  if (previous) scrubSoon(wallet);
  wallet.info(
    `Epoch ${epoch.number} has begun, with the fingerprint ${fingerprint(hash)}. Make a new backup now.`,
  );
}

function end(wallet: Wallet, ended: 'removed' | 'stale'): void {
  const { state, membership } = wallet;
  state.membership.set({ ...membership, ended });
  state.pairings.clear();
  // A stale share is kept: it came from a backup, and with others of its age it may be all that is left.
  if (ended === 'removed') state.keys.delete(membership.epochHash);
  scrubSoon(wallet);
}

/** The scrub follows the commit, and a crash in between leaves the old share in the file. `run` finishes it. */
function scrubSoon({ state, store }: Wallet): void {
  state.scrubDue.set(true);
  store.scrub();
}

/** A scrub needs room. Without it the member still serves, says so, and tries again on its next start. */
export function finishScrub(wallet: Wallet): void {
  const { state, store } = wallet;
  if (!state.scrubDue.get()) return;
  try {
    store.scrub();
    state.scrubDue.clear();
    wallet.trouble('scrub');
  } catch (error) {
    if (!hasCode(error, 'STORE_UNAVAILABLE')) throw error;
    wallet.trouble(
      'scrub',
      `The store's file may still hold an old share, until \`run\` starts again. ${error.message}`,
    );
  }
}

function mailTo(wallet: Wallet, recipients: readonly Seat[], epoch: Epoch, message: Message): void {
  const subject = `${message.kind}:${epochHash(epoch)}`;
  for (const { id, text: card } of recipients) {
    if (id !== wallet.me)
      wallet.state.outbox.put(`${id}:${subject}`, { card, dao: bytesToHex(epoch.publicKey), message });
  }
}
