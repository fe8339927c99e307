/** The paper's figure of communication, and beside it what really crosses the wire. */
import { seal } from '../../sdk/net/envelope.ts';
import { createIdentity } from '../../sdk/net/identity.ts';
import type { Delivery } from '../../sdk/testing/driver.ts';
import { PAPER_BYTES, SIZES, THRESHOLD } from './paper.ts';
import { type Cell, figure, type Report } from './report.ts';
import {
  type Announced,
  type Dao,
  firstMembers,
  generateKeys,
  pair,
  receive,
  record,
  send,
  signOnce,
  totalBytes,
} from './workloads.ts';

/** What the paper counts outside the members' messages, at our sizes. They happen to equal its own. */
const DESCRIPTOR = 33 + 32 + 16; // Root key, offset and tag
const ANNOUNCED = 16 + 32; // Tag and label
const SIGNATURES = 2 * 64;

/** Fields that the round layer puts in front of a message. The paper counts no framing. */
const FRAMING = ['echo', 'inputs'];

export async function bytes(): Promise<Report> {
  const pairings = pair(THRESHOLD);
  const rows = [];
  for (const [i, n] of SIZES.entries()) {
    const dao: Dao = { ...generateKeys(THRESHOLD, n), pairings };
    const { sent, received } = dsag(dao, dao.members);
    const signed = record((tap) => [signOnce(dao, 0n, tap), signOnce(dao, 1n, tap)]);
    const quorum = dsag(dao, firstMembers(THRESHOLD));
    const [sender, receiver] = [counted(sent) + ANNOUNCED, counted(received)];
    const paper = { sender: PAPER_BYTES.sender[i]!, receiver: PAPER_BYTES.receiver[i]! };
    rows.push({
      n,
      sender: [sender, paper.sender] satisfies Cell,
      receiver: [receiver, paper.receiver] satisfies Cell,
      total: DESCRIPTOR + sender + receiver + SIGNATURES,
      paperTotal: PAPER_BYTES.dkd + paper.sender + paper.receiver + PAPER_BYTES.signatures,
      dsag: totalBytes([...sent, ...received]),
      whole: totalBytes([...sent, ...received, ...signed]),
      sealed: await sealedBytes([...sent, ...received, ...signed]),
      sealedQuorum: await sealedBytes([...quorum.sent, ...quorum.received, ...signed]),
    });
  }

  const targeted = rows.filter(({ n }) => [3, 7, 20].includes(n));
  return {
    tables: [
      {
        id: 'bytes',
        columns: ['n', 'DKD', 'DSAG sender', 'DSAG receiver', 'Signatures', 'Total'],
        rows: rows.map((row) => [
          row.n,
          [DESCRIPTOR, PAPER_BYTES.dkd],
          row.sender,
          row.receiver,
          [SIGNATURES, PAPER_BYTES.signatures],
          [row.total, row.paperTotal],
        ]),
      },
      {
        id: 'wire',
        columns: ['n', 'DSAG, all n', 'With both signatures', 'The same, sealed', 'A quorum only, sealed'],
        rows: rows.map((row) => [row.n, row.dsag, row.whole, row.sealed, row.sealedQuorum]),
      },
    ],
    targets: [
      {
        what: "Bytes by the paper's accounting, n = 3 / 7 / 20",
        target: `below ${targeted.map((row) => figure(row.paperTotal)).join(' / ')}`,
        measured: targeted.map((row) => figure(row.total)).join(' / '),
        met: targeted.every((row) => row.total < row.paperTotal),
      },
    ],
    plots: [
      {
        id: 'bytes',
        title: 'Bytes for one transfer, all n taking part',
        xLabel: 'Members, n',
        yLabel: 'Bytes',
        x: SIZES,
        series: [
          { name: 'Wire, sealed', colour: 3, values: rows.map((row) => row.sealed) },
          { name: 'Wire, DSAG and signing', colour: 1, values: rows.map((row) => row.whole) },
          { name: 'Wire, DSAG', colour: 2, values: rows.map((row) => row.dsag) },
          {
            name: "Paper's accounting, paper",
            colour: 0,
            values: rows.map((row) => row.paperTotal),
            theirs: true,
          },
          { name: "Paper's accounting, dao2", colour: 0, values: rows.map((row) => row.total) },
        ],
      },
    ],
  };
}

/** The DAO pays itself: sizes do not depend on the keys. */
function dsag(dao: Dao, members: number[]): { sent: Delivery[]; received: Delivery[] } {
  let announced: Announced;
  const sent = record((tap) => (announced = send(dao, dao, members, tap)));
  return { sent, received: record((tap) => receive(dao, members, announced, tap)) };
}

/** The paper's accounting: each broadcast once, without its version byte and framing. */
function counted(deliveries: Delivery[]): number {
  const broadcasts = new Map(deliveries.map((delivery) => [`${delivery.index}/${delivery.from}`, delivery]));
  let total = 0;
  for (const { bytes, round, to } of broadcasts.values()) {
    const definition = round.definition(to);
    const values = definition.decode(bytes) as Record<string, Uint8Array | undefined>;
    total += FRAMING.reduce((size, name) => size - (values[name]?.length ?? 0), bytes.length - 1);
  }
  return total;
}

/** Encrypts, signs and pads one message of each size, for real. */
async function sealedBytes(deliveries: Delivery[]): Promise<number> {
  const [from, to] = [createIdentity('from'), createIdentity('to')];
  const sizes = new Map<number, number>();
  let total = 0;
  for (const { bytes } of deliveries) {
    if (!sizes.has(bytes.length)) sizes.set(bytes.length, (await seal(from, to.card, bytes)).length);
    total += sizes.get(bytes.length)!;
  }
  return total;
}
