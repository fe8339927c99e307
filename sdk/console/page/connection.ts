/** The page's only link to its member: a stream of snapshots, and actions. */
import { sleep } from '../../time.ts';
import type { ActionName, InputOf, ResultOf } from '../actions.ts';
import type { Update } from '../feed.ts';
import type { Failure, Wire } from '../http.ts';

export type Link = 'connecting' | 'live' | 'lost' | 'locked';
export type Reply<Result> = { result: Result } | { error: Failure };

const KEY = 'secret';
const RETRY_MS = 1000;
/** The server writes a line every five seconds. */
const SILENCE_MS = 30_000;

let secret = '';

/**
 * Moves the secret out of the address bar and this tab's history. Session storage lets it outlive a reload
 * and, unlike a cookie, is closed to other ports. Returns whether the address held one.
 */
export function takeSecret(): boolean {
  const given = /^#secret=([\w-]*)/.exec(location.hash)?.[1];
  if (given !== undefined) history.replaceState(null, '', '/');
  secret = given ?? secret;
  try {
    if (secret) sessionStorage.setItem(KEY, secret);
    else secret = sessionStorage.getItem(KEY) ?? '';
  } catch {
    // With storage turned off, the secret lasts until a reload.
  }
  return given !== undefined;
}

export async function call<Name extends ActionName>(
  name: Name,
  input: InputOf<Name>,
): Promise<Reply<Wire<ResultOf<Name>>>> {
  try {
    const response = await fetch(`/api/${name}`, {
      method: 'POST',
      headers: { authorization: `Bearer ${secret}`, 'content-type': 'application/json' },
      body: JSON.stringify(input),
    });
    const body: unknown = await response.json();
    return response.ok ? { result: body as Wire<ResultOf<Name>> } : (body as { error: Failure });
  } catch {
    const message =
      'The member did not answer, so this may or may not have been done. Check before you try again.';
    return { error: { code: 'TIMEOUT', message } };
  }
}

/** Follows the stream until `signal`, reconnecting by itself unless the secret is refused. */
export async function follow(
  page: number,
  on: { update(update: Wire<Update>): void; link(link: Link): void },
  signal: AbortSignal,
): Promise<void> {
  while (!signal.aborted) {
    const attempt = new AbortController();
    const giveUp = (): void => attempt.abort();
    let watchdog = setTimeout(giveUp, SILENCE_MS);
    signal.addEventListener('abort', giveUp);
    try {
      const headers = { authorization: `Bearer ${secret}` };
      const response = await fetch(`/api/feed?page=${page}`, { headers, signal: attempt.signal });
      if (response.status === 401) return on.link('locked');
      for await (const line of linesOf(response)) {
        clearTimeout(watchdog);
        watchdog = setTimeout(giveUp, SILENCE_MS);
        if (line) on.update(JSON.parse(line) as Wire<Update>);
        on.link('live');
      }
    } catch {
      // However the stream ends, the answer is to say so and connect again.
    } finally {
      clearTimeout(watchdog);
      signal.removeEventListener('abort', giveUp);
    }
    if (!signal.aborted) on.link('lost');
    await sleep(RETRY_MS, signal);
  }
}

async function* linesOf({ ok, body }: Response): AsyncGenerator<string> {
  if (!ok || !body) return;
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = '';
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const lines = (rest + chunk.value).split('\n');
    rest = lines.pop()!;
    yield* lines;
  }
}
