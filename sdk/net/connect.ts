/** Chooses the transport by the URL's scheme (Node only). */
import { WebSocket } from 'ws';
import { Dao2Error } from '../errors.ts';
import { LinkTransport } from './link.ts';
import { parseNatsUrl } from './nats/url.ts';
import { connectRelay, type Socket } from './relay-client.ts';
import { MAX_FRAME } from './relay-frames.ts';
import type { Connect } from './transport.ts';

export const connectTransport: Connect = (url, identity) => {
  if (/^\s*(wss?|https?):\/\//i.test(url)) return connectRelay(url, identity, { openSocket });
  if (/^\s*(nats|tls):\/\//i.test(url)) {
    const address = parseNatsUrl(url);
    return new LinkTransport(async (events) => {
      // Most DAOs never use NATS, and need not load its client.
      const { dialNats } = await import('./nats/link.ts');
      return dialNats(address, identity.card.id, events);
    });
  }
  throw new Dao2Error(
    'INVALID_ARGUMENT',
    'The relay URL must start with ws:// or wss:// for dao2 relay, or with nats:// or tls:// for NATS.',
  );
};

export function openSocket(url: string): Socket {
  return new WebSocket(url, { maxPayload: MAX_FRAME, perMessageDeflate: false }) as unknown as Socket;
}
