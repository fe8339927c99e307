/** Key generation and signing, against the peer in the same run. */
import { randomScalar } from '../../sdk/crypto/scalar.ts';
import { median, timed } from './measure.ts';
import { loadPeer, type Peer } from './peer.ts';
import { atMost, figure, type Report, type Target } from './report.ts';
import { type Dao, generateKeys, pair, record, signOnce, totalBytes } from './workloads.ts';

const SHAPES = [
  [2, 3],
  [3, 5],
  [4, 7],
] as const;
const WARM_UP_SIGNATURES = 5;
const SIGNATURES = 21;

interface Figures {
  keygenMs: number;
  signMs: number;
  kilobytesPerPair: number;
}

interface Row {
  name: string;
  ours: Figures;
  theirs?: Figures;
}

export function signing(): Report {
  const peer = loadPeer();
  // Neither side pays for compiling its code.
  pair(2);
  peer?.generateKeys(2, 2);
  const rows = SHAPES.map(([threshold, size]) => measure(threshold, size, peer));

  const theirName = `Silence ${peer?.version ?? '(not installed)'}`;
  const speedUp = ({ ours, theirs }: Row, key: keyof Figures): number | null =>
    theirs ? theirs[key] / ours[key] : null;
  const both = (row: Row, key: keyof Figures): (number | null)[] => [
    row.ours[key],
    row.theirs?.[key] ?? null,
  ];
  const faster = (what: string, key: keyof Figures, factor: number): Target => ({
    what: `${what}, ${rows.map(({ name }) => name).join(' / ')}`,
    target: `${factor}× the peer's speed`,
    measured: peer ? rows.map((row) => `${figure(speedUp(row, key)!)}×`).join(' / ') : 'peer not installed',
    met: peer ? rows.every((row) => speedUp(row, key)! >= factor) : null,
  });
  return {
    tables: [
      {
        id: 'signing',
        columns: [
          'Signing',
          'dao2, ms',
          `${theirName}, ms`,
          'Speed-up',
          'dao2, kB a pair',
          'Silence, kB a pair',
        ],
        rows: rows.map((row) => [
          row.name,
          ...both(row, 'signMs'),
          speedUp(row, 'signMs'),
          ...both(row, 'kilobytesPerPair'),
        ]),
      },
      {
        id: 'keygen',
        columns: ['Key generation and pairing', 'dao2, ms', `${theirName}, ms`, 'Speed-up'],
        rows: rows.map((row) => [row.name, ...both(row, 'keygenMs'), speedUp(row, 'keygenMs')]),
      },
    ],
    targets: [
      faster('Signing', 'signMs', 3),
      atMost(
        'Signing, bytes for each pair of signers',
        130,
        Math.max(...rows.map(({ ours }) => ours.kilobytesPerPair)),
        'kB',
      ),
      faster('Key generation with pairing', 'keygenMs', 8),
    ],
    plots: [
      {
        id: 'signing',
        title: "Threshold ECDSA, all members' work",
        xLabel: 'Quorum',
        yLabel: 'ms',
        x: rows.map(({ name }) => name),
        series: (['signMs', 'keygenMs'] as const).flatMap((key, colour) => {
          const what = key === 'signMs' ? 'Signing' : 'Key generation';
          const theirs = {
            name: `${what}, Silence`,
            colour,
            theirs: true,
            values: rows.map((row) => row.theirs?.[key] ?? null),
          };
          return [
            { name: `${what}, dao2`, colour, values: rows.map((row) => row.ours[key]) },
            ...(peer ? [theirs] : []),
          ];
        }),
      },
    ],
  };
}

function measure(threshold: number, size: number, peer: Peer | undefined): Row {
  const create = (): Dao => ({ ...generateKeys(threshold, size), pairings: pair(size) });
  // The peer's key generation takes long enough to be steady in one run. Ours runs before it and after it.
  const before = timed(create);
  const theirKeys = peer && timed(() => peer.generateKeys(threshold, size).slice(0, threshold));
  const keygenMs = median([before.ms, timed(create).ms, timed(create).ms]);

  const dao = before.result;
  const [ourTimes, theirTimes]: [number[], number[]] = [[], []];
  for (let i = 0; i < WARM_UP_SIGNATURES + SIGNATURES; i++) {
    ourTimes.push(timed(() => signOnce(dao, randomScalar())).ms);
    if (theirKeys) theirTimes.push(timed(peer.prepareSigning(theirKeys.result)).ms);
  }

  const perPair = (bytes: number): number => bytes / 1000 / ((threshold * (threshold - 1)) / 2);
  let theirBytes = 0;
  if (theirKeys) peer.prepareSigning(theirKeys.result, (bytes) => (theirBytes += bytes))();
  return {
    name: `${threshold}-of-${size}`,
    ours: {
      keygenMs,
      signMs: median(ourTimes.slice(WARM_UP_SIGNATURES)),
      kilobytesPerPair: perPair(totalBytes(record((tap) => signOnce(dao, 0n, tap)))),
    },
    theirs: theirKeys && {
      keygenMs: theirKeys.ms,
      signMs: median(theirTimes.slice(WARM_UP_SIGNATURES)),
      kilobytesPerPair: perPair(theirBytes),
    },
  };
}
