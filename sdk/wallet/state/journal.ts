/** The records that this member holds, its own and the others', in the order in which it learnt of them. */
import { bytesToHex, randomBytes } from '@noble/hashes/utils.js';
import * as v from 'valibot';
import { isSignedByOwner } from '../../chain/request.ts';
import type { Point } from '../../crypto/curve.ts';
import { payableOf } from '../formats/invoice.ts';
import {
  isSignedByAuthor,
  recordId,
  recordSchema,
  type Body,
  type BodyOf,
  type SignedRecord,
} from '../formats/records.ts';
import { hasSlot, paidTags, slotOf, visibleDestinations } from '../formats/steps.ts';
import type { Entry } from './rows.ts';
import type { State } from './state.ts';

/** A record's body, with who wrote it and when they say they did. */
export type Fact<Kind extends Body['kind']> = BodyOf<Kind> & { id: string; author: string; time: number };

export type Proposal = Fact<'proposal'>;

export class Journal {
  readonly #state: State;
  readonly #group: (group: string) => Entry[];

  constructor(state: State) {
    this.#state = state;
    this.#group = state.records.groupBy(({ index, content }) => [
      `#${index}`,
      ...subjectsOf(content.body).map((subject) => `${content.body.kind}/${subject}`),
    ]);
  }

  get position(): { id: string; length: number } {
    return this.#state.journal.get() ?? { id: '', length: 0 };
  }

  /** The records of one kind about `subject`; see `subjectsOf`. */
  about<Kind extends Body['kind']>(kind: Kind, subject: string): Fact<Kind>[] {
    return this.#group(`${kind}/${subject}`).map((entry) => factOf<Kind>(entry));
  }

  proposal(id: string): Proposal | undefined {
    const entry = this.#state.records.get(id);
    return entry?.content.body.kind === 'proposal' ? factOf<'proposal'>(entry) : undefined;
  }

  /** Yields the entries from `index` on. */
  *from(index: number): Generator<Entry> {
    for (; index < this.position.length; index++) {
      // A rolled-back entry may have held this place before.
      const entry = this.#group(`#${index}`).find((candidate) => candidate.index === index);
      if (entry) yield entry;
    }
  }

  /** Call it inside a transaction, with a record that is this member's own or has passed `verify`. */
  append(id: string, { content, signature }: SignedRecord): void {
    if (this.#state.records.get(id)) return;
    const { id: journalId, length } = this.position;
    this.#state.records.put(id, { id, index: length, content, signature });
    this.#state.journal.set({ id: journalId || newJournalId(), length: length + 1 });
  }
}

export function newJournalId(): string {
  return bytesToHex(randomBytes(16));
}

export function signedPart({ content, signature }: SignedRecord): SignedRecord {
  return { content, signature };
}

/** Reads a record from a peer. Undefined unless it is new, well formed and signed by its author for this DAO. */
export function verify(
  daoKey: Point,
  data: unknown,
  isKnown: (id: string) => boolean,
): (SignedRecord & { id: string }) | undefined {
  const parsed = v.safeParse(recordSchema, data, { abortEarly: true });
  if (!parsed.success) return undefined;
  const id = recordId(daoKey, parsed.output.content);
  // Every peer's journal holds it, and its signatures cost far more than its id.
  if (isKnown(id)) return undefined;
  const sound = isSignedByAuthor(id, parsed.output) && isSound(daoKey, parsed.output.content.body);
  return sound ? { id, ...parsed.output } : undefined;
}

function isSound(daoKey: Point, body: Body): boolean {
  if (body.kind === 'signed') return isSignedByOwner(body.request);
  if (body.kind !== 'invoice') return true;
  const invoice = payableOf(body.invoice);
  return invoice.kind === 'invoice' && bytesToHex(invoice.publicKey) === bytesToHex(daoKey);
}

function factOf<Kind extends Body['kind']>({ id, content: { author, time, body } }: Entry): Fact<Kind> {
  return { ...(body as BodyOf<Kind>), id, author, time };
}

/** What a record can be looked up by. */
function subjectsOf(body: Body): string[] {
  switch (body.kind) {
    case 'invoice': {
      const invoice = payableOf(body.invoice);
      return invoice.kind === 'invoice' ? ['all', invoice.mode, bytesToHex(invoice.tag)] : [];
    }
    case 'abandon':
      return [body.tag];
    case 'verdict':
      return [...body.owned, ...body.foreign];
    case 'sent':
      return body.gasPayer ? [body.proposal, `gas:${body.gasPayer}`] : [body.proposal];
    case 'proposal': {
      const { intent } = body;
      const subjects = ['all', intent.kind, ...visibleDestinations(intent).map((address) => `to:${address}`)];
      if (hasSlot(intent)) subjects.push(slotOf(intent), `from:${intent.vault}`);
      if (intent.kind === 'spend') subjects.push(...paidTags(intent.steps).map((tag) => `pays:${tag}`));
      if (intent.kind === 'spend' && intent.gasPayer) subjects.push(`gas:${intent.gasPayer}`);
      return subjects;
    }
    default:
      return [body.proposal];
  }
}
