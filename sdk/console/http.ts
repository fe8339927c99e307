/** JSON in and out. Everything that the page is told leaves through `serialize`. */
import type { IncomingMessage, ServerResponse } from 'node:http';
import { Dao2Error, type ErrorCode } from '../errors.ts';
import { printable } from '../text.ts';

export interface Failure {
  code: ErrorCode;
  message: string;
}

/** A value as the page gets it: bigints are decimal strings. */
export type Wire<T> = T extends bigint ? string : T extends object ? { [K in keyof T]: Wire<T[K]> } : T;

const MAX_BODY_BYTES = 16_384;

export class HttpError extends Dao2Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super('INVALID_ARGUMENT', message);
    this.status = status;
  }
}

/** Spells out control and direction characters in every string, so that no field can be forgotten. */
export function serialize(value: unknown): string {
  return JSON.stringify(value, (_key, item: unknown) =>
    typeof item === 'bigint' ? item.toString() : typeof item === 'string' ? printable(item) : item,
  );
}

/** Only a Dao2Error is known to hold no secret. */
export function failureOf(error: unknown): Failure {
  if (error instanceof Dao2Error) return { code: error.code, message: error.message };
  const kind = error instanceof Error ? error.name : 'error';
  return {
    code: 'INTERNAL',
    message: `The console met an unexpected ${kind}. Try the same from the command line, which says more.`,
  };
}

export async function readJson(request: IncomingMessage): Promise<unknown> {
  if (request.headers['content-type'] !== 'application/json') {
    throw new HttpError(415, 'The body is not marked as JSON. Send it as application/json.');
  }
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size > MAX_BODY_BYTES)
      throw new HttpError(413, `That is over ${MAX_BODY_BYTES} bytes. Shorten what you entered.`);
    chunks.push(chunk);
  }
  try {
    return JSON.parse(Buffer.concat(chunks).toString());
  } catch {
    throw new HttpError(400, 'The body is not JSON. Reload the page.');
  }
}

export function sendJson(response: ServerResponse, status: number, value: unknown): void {
  const body = serialize(value);
  response.writeHead(status, { 'content-type': 'application/json' }).end(body);
}

export function sendError(response: ServerResponse, error: unknown): void {
  if (response.headersSent) return void response.destroy();
  // The rest of a refused body is not worth reading.
  response.setHeader('connection', 'close');
  const status = error instanceof HttpError ? error.status : error instanceof Dao2Error ? 400 : 500;
  sendJson(response, status, { error: failureOf(error) });
}

/** Starts a reply of JSON lines. A reader that has fallen behind is sent nothing more, and false says so. */
export function streamTo(response: ServerResponse): (line: string) => boolean {
  response.writeHead(200, { 'content-type': 'application/x-ndjson' }).flushHeaders();
  return (line) => {
    if (response.writableNeedDrain) return false;
    response.write(`${line}\n`);
    return true;
  };
}
