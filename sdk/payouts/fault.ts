import { Dao2Error } from '../errors.ts';

export interface Fault {
  line: number;
  cause: string;
}

/** The error for a fault of the whole file, or of the line being read. */
export function refusal(message: string): Dao2Error {
  return new Dao2Error('INVALID_PAYOUTS', message);
}

/** One error that lists every fault, in the file's order. */
export function refusalOf(faults: Fault[]): Dao2Error {
  const count = new Set(faults.map(({ line }) => line)).size;
  const list = faults
    .toSorted((a, b) => a.line - b.line)
    .map(
      ({ line, cause }) =>
        `line ${line}: ${cause.replace(/^[A-Z](?=[a-z]+ | )/, (first) => first.toLowerCase())}`,
    );
  const these = count === 1 ? 'this line' : `these ${count} lines`;
  return refusal(`Nothing was paid. Correct ${these} of the payout file and try again:\n${list.join('\n')}`);
}
