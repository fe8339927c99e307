/** What the paper leaves out: proofs, key generation and threshold signing. */
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { curve } from '../../sdk/crypto/curve.ts';
import { randomScalar } from '../../sdk/crypto/scalar.ts';
import { coreTasks } from './core.ts';
import { compare, median, timed } from './measure.ts';
import { SIZES, THRESHOLD } from './paper.ts';
import { atMost, type Report } from './report.ts';
import {
  type Dao,
  firstMembers,
  generateKeys,
  pair,
  receive,
  send,
  signOnce,
  transfer,
} from './workloads.ts';

const PARTS = {
  dkg: 'DKG',
  sender: 'DKD, DSAG sender',
  receiver: 'DSAG receiver',
  signature: 'One signature',
  all: 'Transfer, all n',
  quorum: 'Transfer, a quorum',
};
type Part = keyof typeof PARTS;

export function full(): Report {
  const pairings = [pair(THRESHOLD), pair(THRESHOLD)];
  const times = SIZES.map((n) => {
    const [payer, payee] = pairings.map((paired) => ({
      ...generateKeys(THRESHOLD, n),
      pairings: paired,
    })) as [Dao, Dao];
    const announced = send(payer, payee, payer.members);
    const tasks: Record<Part, () => unknown> = {
      dkg: () => generateKeys(THRESHOLD, n),
      sender: () => send(payer, payee, payer.members),
      receiver: () => receive(payee, payee.members, announced),
      signature: () => signOnce(payee, randomScalar()),
      all: () => transfer(payer, payee, payer.members),
      quorum: () => transfer(payer, payee, firstMembers(THRESHOLD)),
    };
    return compare(tasks, n <= 7 ? 21 : 7);
  });

  const parts = Object.keys(PARTS) as Part[];
  const seven = times[SIZES.indexOf(7)]!;
  return {
    tables: [
      {
        id: 'full',
        columns: ['n', ...Object.values(PARTS)],
        rows: SIZES.map((n, i) => [n, ...parts.map((part) => times[i]![part])]),
      },
    ],
    targets: [
      atMost('A whole 2-of-7 transfer, by a quorum', 60, seven.quorum, 'ms'),
      atMost('The same, with all seven in DSAG', 60, seven.all, 'ms'),
    ],
    plots: [
      {
        id: 'full',
        title: "With proofs and threshold signing, all members' work",
        xLabel: 'Members, n',
        yLabel: 'ms',
        x: SIZES,
        series: (['all', 'dkg', 'quorum', 'signature'] as const).map((part, colour) => ({
          name: PARTS[part],
          colour,
          values: times.map((time) => time[part]),
        })),
      },
    ],
  };
}

/** The back end is chosen once in a process, so this section runs in a child that has no native code. */
export function noble(): Report {
  if (curve.name !== 'noble') {
    const main = fileURLToPath(new URL('main.ts', import.meta.url));
    const env = { ...process.env, DAO2_CURVE: 'noble' };
    const json = execFileSync(process.execPath, [main, '--json', 'noble'], {
      env,
      encoding: 'utf8',
      stdio: 'pipe',
    });
    return { ...(JSON.parse(json) as Omit<Report, 'plots'>), plots: [] };
  }
  const paired = Array.from({ length: 3 }, () => timed(() => pair(THRESHOLD)));
  const [small, payer, payee] = [3, 7, 7].map((n, i) => ({
    ...generateKeys(THRESHOLD, n),
    pairings: paired[i]!.result,
  })) as [Dao, Dao, Dao];
  const times = compare(
    {
      signature: () => signOnce(small, randomScalar()),
      dkg: () => generateKeys(THRESHOLD, 3),
      core: coreTasks(payer, payee).total,
      transfer: () => transfer(payer, payee, firstMembers(THRESHOLD)),
    },
    11,
  );
  return {
    tables: [
      {
        id: 'noble',
        columns: ['On noble alone', 'ms'],
        rows: [
          ['A 2-of-3 signature', times.signature],
          ['2-of-3 DKG', times.dkg],
          ['Pairing, one pair', median(paired.map(({ ms }) => ms))],
          ["The paper's core, n = 7", times.core],
          ['A whole 2-of-7 transfer, by a quorum', times.transfer],
        ],
      },
    ],
    targets: [atMost('A 2-of-3 signature on noble alone', 120, times.signature, 'ms')],
    plots: [],
  };
}
