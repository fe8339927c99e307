import { expect } from 'chai';
import { Dao2Error, type ErrorCode } from '../../sdk/errors.ts';
import type { Transport } from '../../sdk/net/transport.ts';
import { sleep } from '../../sdk/time.ts';

export const bytes = (text: string): Uint8Array => new TextEncoder().encode(text);
export const text = (data: Uint8Array): string => new TextDecoder().decode(data);

/** The message of the Dao2Error with `code` that `work` must end in. */
export async function failure(code: ErrorCode, work: () => unknown): Promise<string> {
  try {
    await work();
  } catch (error) {
    if (!(error instanceof Dao2Error)) throw error;
    expect(error.code, error.message).to.equal(code);
    return error.message;
  }
  return expect.fail(`Expected ${code}`);
}

export async function until(condition: () => unknown): Promise<void> {
  for (let attempt = 0; !(await condition()); attempt++) {
    if (attempt > 6000) expect.fail(`Never came true: ${condition}`);
    await sleep(10);
  }
}

export async function collected(transport: Transport): Promise<string[]> {
  const mail: string[] = [];
  await transport.collect(async (message) => void mail.push(text(message)));
  return mail;
}

/** Listens and records what is heard. Resolves at the first word of the connection. */
export async function record(transport: Transport) {
  const heard = { live: [] as string[], mail: 0, connection: [] as boolean[], problems: [] as Dao2Error[] };
  const stop = transport.listen({
    live: (message) => heard.live.push(text(message)),
    mail: () => heard.mail++,
    connection: (up, problem) => {
      heard.connection.push(up);
      if (problem) heard.problems.push(problem);
    },
  });
  await until(() => heard.connection.length > 0);
  return Object.assign(heard, { stop });
}
