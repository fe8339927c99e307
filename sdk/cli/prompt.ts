/** Questions to the person at the terminal. They go to stderr, so that stdout holds only the result. */
import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';
import { Dao2Error } from '../errors.ts';

export function isTerminal(): boolean {
  return process.stdin.isTTY === true && process.stderr.isTTY === true;
}

export async function askHidden(question: string): Promise<string> {
  const nowhere = new Writable({ write: (_chunk, _encoding, done) => done() });
  // Echo is off before the question shows, so nothing typed in answer can appear.
  const answer = ask('', nowhere);
  process.stderr.write(question);
  return answer.finally(() => process.stderr.write('\n'));
}

export async function confirm(question: string): Promise<boolean> {
  return /^y(es)?$/i.test((await ask(`${question} [y/N] `, process.stderr)).trim());
}

function ask(question: string, output: Writable): Promise<string> {
  const lines = createInterface({ input: process.stdin, output, terminal: true, historySize: 0 });
  return new Promise((resolve, reject) => {
    // Ctrl-C and Ctrl-D both close it.
    lines.once('close', () => reject(new Dao2Error('ABORTED', 'No answer was given, so nothing was done.')));
    lines.question(question, (answer) => {
      resolve(answer);
      lines.close();
    });
  });
}
