/**
 * Moving into an epoch. A member stores its new share, then says so under its signature. Only when every new member
 * has said so is the share used and the old one erased, so a crash at any step leaves one group able to sign.
 */
import { bytesToHex, hexToBytes } from '@noble/hashes/utils.js';
import { hash } from '../../crypto/hash.ts';
import { hasCode } from '../../errors.ts';
import { signAs, verifyFrom } from '../../net/identity.ts';
import type { KeyShare } from '../../protocol/session.ts';
import { epochHash, fingerprint, type Epoch } from '../formats/epoch.ts';
import type { Certificate, Message, MessageOf } from '../formats/wire.ts';
import { signedPart } from '../state/journal.ts';
import type { Keys, Membership } from '../state/rows.ts';
import { seatsOf, type Seat, type Wallet } from '../wallet.ts';
import { ingest } from './replication.ts';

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
    const attestation = attestationOf(wallet, hash);
    mailTo(wallet, seatsOf(keys.epoch), keys.epoch, attestation);
    receiveAttestation(wallet, wallet.me, attestation);
  });
}

/** The shares that this member has confirmed and that may yet replace its current one. */
export function stagedKeys(wallet: Wallet): [hash: string, keys: Keys][] {
  const current = wallet.state.membership.get();
  return [...wallet.state.keys.all()].filter(([, { epoch }]) => supersedes(epoch, current));
}

export function attestationOf(wallet: Wallet, epochHash: string): MessageOf<'stored'> {
  return { kind: 'stored', epochHash, signature: signAs(wallet.identity, storedDigest(epochHash)) };
}

export function receiveAttestation(
  wallet: Wallet,
  from: string,
  { epochHash, signature }: MessageOf<'stored'>,
): void {
  const { attestations, keys } = wallet.state;
  const find = (id: string): Uint8Array | undefined =>
    attestations.get(id)?.find((kept) => kept.epochHash === epochHash)?.signature;
  if (find(from) || !verifyFrom({ signingKey: hexToBytes(from) }, storedDigest(epochHash), signature)) return;
  wallet.store.transaction(() => {
    attestations.put(
      from,
      [...(attestations.get(from) ?? []), { epochHash, signature }].slice(-KEPT_ATTESTATIONS),
    );
    const epoch = keys.get(epochHash)?.epoch;
    if (!epoch) return;
    const signatures = seatsOf(epoch).map(({ id }) => find(id));
    if (signatures.every((signature) => signature !== undefined)) activate(wallet, { epoch, signatures });
  });
}

export function receiveCertificate(
  wallet: Wallet,
  { certificate, authority }: MessageOf<'certificate'>,
): void {
  const { epoch, signatures } = certificate;
  if (!supersedes(epoch, wallet.state.membership.get())) return;
  const hash = epochHash(epoch);
  const seats = seatsOf(epoch);
  const complete =
    seats.length === signatures.length &&
    seats.every((seat, index) => verifyFrom(seat, storedDigest(hash), signatures[index]!));
  if (!complete) return;
  if (wallet.state.keys.get(hash)) return wallet.store.transaction(() => activate(wallet, certificate));

  // This member has no share in it. Anyone can sign for a roster of their own, so a quorum must have asked for this one.
  if (!wallet.isActive || epoch.number !== wallet.epoch.number + 1 || !wallet.isOwnKey(epoch.publicKey))
    return;
  ingest(wallet, authority);
  wallet.store.transaction(() => {
    if (isAuthorised(wallet, epoch))
      end(wallet, seats.some(({ id }) => id === wallet.me) ? 'stale' : 'removed');
  });
}

export function certificateMessage(wallet: Wallet, certificate: Certificate): MessageOf<'certificate'> {
  const { proposal } = certificate.epoch;
  const votes =
    proposal === undefined ? [] : wallet.journal.about('vote', proposal).filter(({ approve }) => approve);
  const ids = [proposal ?? '', ...new Map(votes.map(({ author, id }) => [author, id])).values()].slice(0, 33);
  const authority = ids.flatMap((id) => wallet.state.records.get(id) ?? []).map(signedPart);
  return { kind: 'certificate', certificate, authority };
}

/** Two resharings can both be certified if a member holds its signature back. Whoever is in both moves to the later. */
function supersedes(epoch: Epoch, current: Membership | undefined): boolean {
  if (!current) return true;
  if (bytesToHex(epoch.publicKey) !== bytesToHex(current.epoch.publicKey)) return false;
  return (
    epoch.number > current.epoch.number ||
    (epoch.number === current.epoch.number && epoch.attempt > current.epoch.attempt)
  );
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
  for (const [other, { epoch: older }] of [...state.keys.all()]) {
    if (older.number < epoch.number || (older.number === epoch.number && older.attempt < epoch.attempt))
      state.keys.delete(other);
  }
  state.pairings.clear();
  // Branches are under a view secret, which may have changed.
  state.branches.clear();
  const recipients = [...seatsOf(epoch), ...(previous ? seatsOf(previous.epoch) : [])];
  mailTo(wallet, recipients, epoch, certificateMessage(wallet, certificate));
  if (previous) scrubSoon(wallet);
  wallet.info(
    `Epoch ${epoch.number} has begun, with the fingerprint ${fingerprint(hash)}. Make a new backup now.`,
  );
}

function isAuthorised(wallet: Wallet, next: Epoch): boolean {
  const proposal = wallet.journal.proposal(next.proposal ?? '');
  if (proposal?.intent.kind !== 'reshare' || proposal.epoch !== wallet.epoch.number) return false;
  const { threshold, cards } = proposal.intent;
  const sameRoster =
    cards.toSorted().join() ===
    next.members
      .map(({ card }) => card)
      .sort()
      .join();
  // An approval that was withdrawn after its author had dealt still counts.
  const votes = wallet.journal.about('vote', proposal.id);
  const approvers = wallet.seats.filter(({ id }) =>
    votes.some(({ author, approve }) => approve && author === id),
  );
  return sameRoster && threshold === next.threshold && approvers.length >= wallet.epoch.threshold;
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

function storedDigest(epochHash: string): Uint8Array {
  return hash('dao2/stored/v1', epochHash);
}
