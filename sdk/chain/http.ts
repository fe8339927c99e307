import { base64 } from '@scure/base';
import { Dao2Error } from '../errors.ts';

/** Where to send a request. All of it is secret: URLs carry API keys. */
export interface HttpTarget {
  url: string;
  headers: Record<string, string>;
  /** Every form in which the other side could echo the URL or its credentials. */
  secrets: string[];
}

/** Checks a URL, and moves `user:password@` into a header, since fetch refuses it. `name` stands for it in errors. */
export function httpTarget(text: string, name: string): HttpTarget {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.protocol !== 'http:' && url?.protocol !== 'https:') {
    throw new Dao2Error(
      'INVALID_ARGUMENT',
      `${name} is not valid. Give one that starts with http:// or https://.`,
    );
  }
  const headers: Record<string, string> = { 'content-type': 'application/json' };
  const secrets = [text, url.href, unescape(url.href)];
  if (url.username || url.password) {
    const credentials = base64.encode(new TextEncoder().encode(unescape(`${url.username}:${url.password}`)));
    headers.authorization = `Basic ${credentials}`;
    secrets.push(credentials);
    url.username = url.password = '';
  }
  return { url: url.href, headers, secrets };
}

export interface PostOptions {
  timeoutMs: number;
  maxBytes: number;
  headers?: Record<string, string>;
  signal?: AbortSignal;
}

/** Posts JSON and follows no redirect. `text` is undefined if the reply passes `maxBytes`. Throws only ABORTED. */
export async function post(
  target: HttpTarget,
  body: string,
  { timeoutMs, maxBytes, headers, signal }: PostOptions,
): Promise<{ response: Response; text: string | undefined } | 'timeout' | 'unreachable'> {
  // Not AbortSignal.any: in some Node versions a long-lived signal keeps every signal derived from it.
  const controller = new AbortController();
  const abort = (): void => controller.abort();
  const timer = setTimeout(abort, timeoutMs);
  signal?.addEventListener('abort', abort);
  try {
    signal?.throwIfAborted();
    const response = await fetch(target.url, {
      method: 'POST',
      headers: { ...target.headers, ...headers },
      body,
      redirect: 'manual',
      signal: controller.signal,
    });
    return { response, text: await readBody(response, maxBytes) };
  } catch {
    // The platform's error names the host, so it is dropped and not kept as a cause.
    if (signal?.aborted) throw new Dao2Error('ABORTED', 'The request was cancelled.');
    return controller.signal.aborted ? 'timeout' : 'unreachable';
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener('abort', abort);
  }
}

async function readBody(response: Response, limit: number): Promise<string | undefined> {
  if (!response.body) return '';
  const reader = response.body.getReader();
  const decoder = new TextDecoder();
  let text = '';
  let size = 0;
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    size += chunk.value.length;
    if (size > limit) {
      await reader.cancel();
      return undefined;
    }
    text += decoder.decode(chunk.value, { stream: true });
  }
  return text + decoder.decode();
}

function unescape(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
