/** Records travel twice: their author mails them, and members that are online read each other's journals. */
import { encodeJson } from '../../json.ts';
import type { SignedRecord } from '../formats/records.ts';
import { MAX_RECORDS_PER_MESSAGE, type MessageOf } from '../formats/wire.ts';
import { signedPart, verify } from '../state/journal.ts';
import type { Entry } from '../state/rows.ts';
import { MAX_RECORD_BYTES, type Wallet } from '../wallet.ts';

/** Adds the records that a member of this DAO, past or present, has signed. The rest are dropped. */
function ingest(wallet: Wallet, records: unknown[]): void {
  const authors = new Set(wallet.rosters.flatMap(({ members }) => members.map(({ id }) => id)));
  const isKnown = (id: string): boolean => wallet.state.records.get(id) !== undefined;
  const fresh = records
    .flatMap((record) => verify(wallet.epoch.publicKey, record, isKnown) ?? [])
    .filter(({ content }) => authors.has(content.author))
    // One that is too large to forward would block every journal that held it.
    .filter((record) => encodeJson(signedPart(record)).length <= MAX_RECORD_BYTES);
  if (fresh.length === 0) return;
  wallet.store.transaction(() => {
    for (const record of fresh) wallet.journal.append(record.id, record);
  });
}

/** One message's worth of the wanted records from `from` on, and where the next batch starts. */
export function batchFrom(
  wallet: Wallet,
  from: number,
  wanted: (entry: Entry) => boolean,
): { records: SignedRecord[]; next: number } {
  const records: SignedRecord[] = [];
  let next = from;
  let size = 0;
  for (const entry of wallet.journal.from(from)) {
    if (records.length === MAX_RECORDS_PER_MESSAGE || size >= MAX_RECORD_BYTES) break;
    next = entry.index + 1;
    if (!wanted(entry)) continue;
    records.push(signedPart(entry));
    size += encodeJson(entry).length;
  }
  return { records, next };
}

/**
 * For each proposal that `records` approve or mark: the proposal and others' approvals of it, as one batch. A dishonest
 * member could otherwise show two members two proposals for one invoice, and neither would hear of the other's.
 */
export function groundsOf(wallet: Wallet, records: SignedRecord[], peer: string): SignedRecord[][] {
  const proposals = records.flatMap(({ content: { body } }) =>
    body.kind === 'mark' || (body.kind === 'vote' && body.approve) ? [body.proposal] : [],
  );
  return [...new Set(proposals)].map((proposal) => {
    const approvals = wallet.journal.about('vote', proposal).filter(({ approve }) => approve);
    return [proposal, ...new Map(approvals.map(({ author, id }) => [author, id])).values()]
      .flatMap((id) => wallet.state.records.get(id) ?? [])
      .filter(({ content: { author } }) => author !== wallet.me && author !== peer)
      .map(signedPart);
  });
}

/** The pull that brings this member level with a peer's journal, if it is behind. */
export function pullFor(
  wallet: Wallet,
  peer: string,
  journal: { id: string; length: number },
): MessageOf<'pull'> | undefined {
  const from = pulledSoFar(wallet, peer, journal.id);
  return from < journal.length ? { kind: 'pull', from } : undefined;
}

export function answerPull(wallet: Wallet, { from }: MessageOf<'pull'>): MessageOf<'records'> {
  const { records } = batchFrom(wallet, from, () => true);
  return { kind: 'records', records, position: { journal: wallet.journal.position.id, from } };
}

/** Returns whether the message moved this member on in the peer's journal. */
export function receiveRecords(
  wallet: Wallet,
  peer: string,
  { records, position }: MessageOf<'records'>,
): boolean {
  ingest(wallet, records);
  if (!position || records.length === 0 || position.from !== pulledSoFar(wallet, peer, position.journal))
    return false;
  wallet.state.pulled.put(peer, { journal: position.journal, length: position.from + records.length });
  return true;
}

function pulledSoFar(wallet: Wallet, peer: string, journal: string): number {
  const pulled = wallet.state.pulled.get(peer);
  return pulled?.journal === journal ? pulled.length : 0;
}
