/** A sponsor as an HTTP service (Node only). docs/sponsor.md describes the API. */
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import * as v from 'valibot';
import type { Chain } from '../chain/chain.ts';
import { importRequest } from '../chain/request.ts';
import type { GasPayer } from '../chain/submit.ts';
import { Dao2Error, type ErrorCode } from '../errors.ts';
import { now, sleep } from '../time.ts';
import { PATHS, quoteRequestSchema } from './api.ts';
import { Sponsor } from './sponsor.ts';
import { type SponsorLimits, Terms, type TermsOptions } from './terms.ts';

export { DEFAULT_LIMITS, type SponsorLimits } from './terms.ts';

export interface SponsorOptions extends TermsOptions {
  chain: Chain;
  /** Pays the gas and receives the fees. Nothing else should send from its account. */
  payer: GasPayer;
  port: number;
  /** Loopback unless given. */
  host?: string;
  /** Lines for the operator. They never hold a client's IP address. */
  log?: (line: string) => void;
}

export interface RunningSponsor {
  url: string;
  close(): Promise<void>;
}

interface Reply {
  status: number;
  body?: unknown;
}

const FOLLOW_UP_MS = 2000;
const REQUEST_TIMEOUT_MS = 10_000;

/** Any page may call: there are no cookies, and a request carries its own authority. */
const HEADERS = {
  'access-control-allow-origin': '*',
  'access-control-allow-methods': 'GET, POST',
  'access-control-allow-headers': 'content-type',
  'access-control-max-age': '7200',
  'cache-control': 'no-store',
  'content-type': 'application/json',
  'x-content-type-options': 'nosniff',
};

/** The errors that a client is told of. Any other is the operator's business. */
const STATUS: Partial<Record<ErrorCode, number>> = {
  INVALID_ENCODING: 400,
  UNSUPPORTED_VERSION: 400,
  NOT_FOUND: 404,
  LIMIT_EXCEEDED: 413,
  REVERTED: 422,
  SPONSOR_DECLINED: 422,
  SPONSOR_UNAVAILABLE: 429,
};

export async function startSponsor(options: SponsorOptions): Promise<RunningSponsor> {
  const { chain, payer, port, host = '127.0.0.1', log = () => undefined } = options;
  const terms = new Terms(options);
  await chain.requireContracts();
  const sponsor = new Sponsor(chain, payer, terms, log);
  const admit = rateLimiter(terms.limits.requestsPerMinute);

  const answer = async (request: IncomingMessage): Promise<Reply> => {
    if (request.method === 'OPTIONS') return { status: 204 };
    try {
      admit(request.socket.remoteAddress ?? '');
      return { status: 200, body: await route(sponsor, terms.limits, request) };
    } catch (error) {
      return explain(error, log);
    }
  };
  const server = createServer(
    { requestTimeout: REQUEST_TIMEOUT_MS, connectionsCheckingInterval: 1000 },
    (request, response) => void answer(request).then((reply) => respond(response, reply)),
  );
  server.maxConnections = terms.limits.connections;
  try {
    await once(server.listen(port, host), 'listening');
  } catch (cause) {
    throw new Dao2Error(
      'PORT_UNAVAILABLE',
      `The sponsor cannot listen on ${host}:${port}. Choose another port.`,
      { cause },
    );
  }

  const stop = new AbortController();
  const following = (async () => {
    while (!stop.signal.aborted) await sponsor.followUp().then(() => sleep(FOLLOW_UP_MS, stop.signal));
  })();
  return {
    url: `http://${host.includes(':') ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`,
    async close() {
      stop.abort();
      const closed = new Promise((resolve) => server.close(resolve));
      server.closeAllConnections();
      await Promise.all([closed, following]);
    },
  };
}

async function route(sponsor: Sponsor, limits: SponsorLimits, request: IncomingMessage): Promise<unknown> {
  switch (`${request.method} ${request.url?.split('?')[0]}`) {
    case `GET /${PATHS.info}`:
    case `POST /${PATHS.info}`:
      return { ...sponsor.info(), limits };
    case `POST /${PATHS.quote}`: {
      const shape = v.safeParse(quoteRequestSchema, await readJson(request, limits.bodyBytes));
      if (!shape.success) {
        throw new Dao2Error(
          'INVALID_ENCODING',
          'A quote needs token, deployed, transfers, payments and calls.',
        );
      }
      const { address, fee } = await sponsor.quote(shape.output);
      return { address, fee: fee.toString() };
    }
    case `POST /${PATHS.submit}`:
      return { transaction: await sponsor.submit(importRequest(await readJson(request, limits.bodyBytes))) };
    default:
      throw new Dao2Error('NOT_FOUND', `It serves ${Object.values(PATHS).join(', ')}.`);
  }
}

async function readJson(request: IncomingMessage, limit: number): Promise<unknown> {
  const tooLarge = (): Dao2Error =>
    new Dao2Error('LIMIT_EXCEEDED', `A request may have at most ${limit} bytes.`);
  if (Number(request.headers['content-length']) > limit) throw tooLarge();
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    // The connection outlives the loop, to carry the refusal.
    for await (const chunk of request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
      if ((size += chunk.length) > limit) break;
      chunks.push(chunk);
    }
    if (size <= limit) return JSON.parse(Buffer.concat(chunks).toString());
  } catch {
    throw new Dao2Error('INVALID_ENCODING', 'The body is not complete JSON.');
  }
  throw tooLarge();
}

function explain(error: unknown, log: (line: string) => void): Reply {
  const known = error instanceof Dao2Error ? error : undefined;
  const status = known && STATUS[known.code];
  if (known && status) return { status, body: { error: { code: known.code, message: known.message } } };
  log(`A request could not be served. ${known?.message ?? String(error)}`);
  const message = known?.code === 'NO_GAS_PAYER' ? 'It is out of gas.' : 'It cannot reach the chain.';
  return { status: 503, body: { error: { code: 'SPONSOR_UNAVAILABLE', message } } };
}

function respond(response: ServerResponse, { status, body }: Reply): void {
  // Closing is the only way to stop a body that is still arriving.
  response.writeHead(status, { ...HEADERS, ...(!response.req.complete && { connection: 'close' }) });
  response.end(JSON.stringify(body));
}

/** Counts by the minute, and then forgets every address. */
function rateLimiter(limit: number): (address: string) => void {
  const counts = new Map<string, number>();
  let since = now();
  return (address) => {
    if (now() - since >= 60) {
      since = now();
      counts.clear();
    }
    const count = (counts.get(address) ?? 0) + 1;
    counts.set(address, count);
    if (count > limit)
      throw new Dao2Error('SPONSOR_UNAVAILABLE', `It serves ${limit} requests a minute per address.`);
  };
}
