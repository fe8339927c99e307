/** `dao2 relay`: a store-and-forward server for members' sealed messages (Node only). */
import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { AddressInfo, Socket } from 'node:net';
import { WebSocketServer } from 'ws';
import { Dao2Error } from '../../errors.ts';
import { parseCard } from '../identity.ts';
import { MAX_FRAME } from '../relay-frames.ts';
import { serve } from './connection.ts';
import { Hub } from './hub.ts';
import { type Limits, withDefaults } from './limits.ts';
import { openMailboxes } from './mailboxes.ts';

export interface RelayConfig {
  /** 0 picks a free one. */
  port: number;
  /** Loopback unless given. */
  host?: string;
  /** Where mail is kept. */
  directory: string;
  /** The cards of the only members who may log in. Anyone may, unless given. */
  members?: readonly string[];
  limits?: Partial<Limits>;
}

export interface Relay {
  url: string;
  close(): Promise<void>;
}

export async function startRelay(config: RelayConfig): Promise<Relay> {
  const { port, directory } = config;
  // An empty host, as an unset shell variable gives, would mean every interface to Node.
  const host = config.host?.trim() || '127.0.0.1';
  if (!Number.isInteger(port) || port < 0 || port > 65_535) {
    throw new Dao2Error('INVALID_ARGUMENT', 'The port is not valid. Give a whole number from 0 to 65535.');
  }
  const limits = withDefaults(config.limits);
  const members = config.members?.map((card) => parseCard(card).id);
  const hub = new Hub(openMailboxes(directory, limits), limits, members);

  const server = createServer((_request, response) => {
    response.writeHead(200, { 'content-type': 'text/plain', connection: 'close' }).end('dao2 relay\n');
  });
  const doors = guardConnections(server, limits);
  // Any origin may connect: a page proves who it is by a signature, never by a cookie.
  const webSockets = new WebSocketServer({ noServer: true, maxPayload: MAX_FRAME, clientTracking: false });
  server.on('upgrade', (request, socket, head) => {
    webSockets.handleUpgrade(request, socket, head, (webSocket) => {
      serve(webSocket, hub, limits, () => clearTimeout(doors.get(request.socket)));
    });
  });

  try {
    await once(server.listen(port, host), 'listening');
  } catch (error) {
    hub.close();
    const { code } = error as NodeJS.ErrnoException;
    const problem = code === 'EADDRINUSE' ? 'is in use' : `cannot be opened (${code})`;
    throw new Dao2Error(
      'PORT_UNAVAILABLE',
      `Port ${port} on ${host} ${problem}. Choose another port or host.`,
    );
  }
  // Running out of file descriptors fails one accept, and must not end the relay.
  server.on('error', () => undefined);
  const sweeper = setInterval(() => hub.sweep(), limits.heartbeatSeconds * 1000);

  let closed: Promise<void> | undefined;
  async function close(): Promise<void> {
    clearInterval(sweeper);
    for (const socket of doors.keys()) socket.destroy();
    await new Promise((resolve) => server.close(resolve));
    hub.close();
  }
  const bound = (server.address() as AddressInfo).port;
  return {
    url: `ws://${host.includes(':') ? `[${host}]` : host}:${bound}`,
    close: () => (closed ??= close()),
  };
}

/** Limits connections. Returns the open ones, each with the timer that ends it unless it logs in. */
function guardConnections(server: Server, limits: Limits): Map<Socket, NodeJS.Timeout> {
  const open = new Map<Socket, NodeJS.Timeout>();
  const perAddress = new Map<string | undefined, number>();
  server.maxConnections = limits.connections;
  server.on('connection', (socket) => {
    const address = socket.remoteAddress;
    const count = perAddress.get(address) ?? 0;
    if (count >= limits.connectionsPerAddress) return void socket.destroy();
    perAddress.set(address, count + 1);
    open.set(
      socket,
      setTimeout(() => socket.destroy(), limits.loginSeconds * 1000),
    );
    socket.on('close', () => {
      clearTimeout(open.get(socket));
      open.delete(socket);
      const left = (perAddress.get(address) ?? 1) - 1;
      if (left > 0) perAddress.set(address, left);
      else perAddress.delete(address);
    });
  });
  return open;
}
