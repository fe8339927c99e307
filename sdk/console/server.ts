/** Serves one member's console on loopback: the page, a stream of what to show, and the actions. */
import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { Dao2Error } from '../errors.ts';
import type { Member } from '../wallet/member.ts';
import { isAction, perform } from './actions.ts';
import { loadAssets } from './assets.ts';
import { Feed } from './feed.ts';
import { Guard, SECURITY_HEADERS } from './guard.ts';
import { HttpError, readJson, sendError, sendJson, streamTo } from './http.ts';

export interface ConsoleOptions {
  /** The default is any free port. */
  port?: number;
}

export interface RunningConsole {
  /** Holds this launch's secret. Whoever has it, on this machine, can propose and approve as this member. */
  url: string;
  close(): Promise<void>;
}

const HOST = '127.0.0.1';
const MAX_CONNECTIONS = 128;
const REQUEST_TIMEOUT_MS = 10_000;

/** The console only shows and votes. Signing and scanning need `member.run()` beside it. */
export async function startConsole(member: Member, options: ConsoleOptions = {}): Promise<RunningConsole> {
  const assets = await loadAssets();
  const server = createServer({ requestTimeout: REQUEST_TIMEOUT_MS, connectionsCheckingInterval: 1000 });
  server.maxConnections = MAX_CONNECTIONS;
  const port = await listen(server, options.port ?? 0);
  const guard = new Guard(port);
  const feed = new Feed(member);

  async function answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    guard.checkSource(request);
    const [path = '', query] = (request.url ?? '').split('?');
    const asset = assets.get(path);
    if (asset) {
      requireMethod(request, 'GET');
      return void response.writeHead(200, { 'content-type': asset.type }).end(asset.body);
    }

    guard.checkSecret(request);
    if (path === '/api/feed') {
      requireMethod(request, 'GET');
      const page = pageIn(query);
      return void response.on('close', feed.watch(page, streamTo(response)));
    }
    const name = /^\/api\/(\w+)$/.exec(path)?.[1];
    if (!isAction(name)) throw new HttpError(404, 'The console has no such address. Reload the page.');
    requireMethod(request, 'POST');
    sendJson(response, 200, await perform(member, name, await readJson(request)));
  }

  server.on('request', (request, response) => {
    for (const [name, value] of Object.entries(SECURITY_HEADERS)) response.setHeader(name, value);
    answer(request, response).catch((error: unknown) => sendError(response, error));
  });

  return {
    // A fragment is sent to no server, so it reaches no log and no Referer.
    url: `http://${HOST}:${port}/#secret=${guard.secret}`,
    async close() {
      feed.close();
      const closed = new Promise((resolve) => server.close(resolve));
      server.closeAllConnections();
      await closed;
    },
  };
}

async function listen(server: Server, port: number): Promise<number> {
  if (!Number.isInteger(port) || port < 0 || port > 65_535) {
    throw new Dao2Error('INVALID_ARGUMENT', `${port} is not a port. Give a number from 0 to 65535.`);
  }
  try {
    await once(server.listen(port, HOST), 'listening');
  } catch (cause) {
    const message = `The console cannot listen on ${HOST}:${port}. Choose another port.`;
    throw new Dao2Error('PORT_UNAVAILABLE', message, { cause });
  }
  // Running out of file descriptors fails one accept, and must not end the member.
  server.on('error', () => undefined);
  return (server.address() as AddressInfo).port;
}

function requireMethod(request: IncomingMessage, method: string): void {
  if (request.method !== method) throw new HttpError(405, `This address takes ${method} only.`);
}

function pageIn(query: string | undefined): number {
  const page = new URLSearchParams(query).get('page') ?? '0';
  if (/^\d{1,6}$/.test(page)) return Number(page);
  throw new HttpError(400, 'The page is not a number. Count pages from 0.');
}
