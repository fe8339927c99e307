/** One client's WebSocket: the login, then frames to and from the hub. */
import type { WebSocket } from 'ws';
import { challengeClient, type Channel } from '../relay-channel.ts';
import { clientHeader, CLOSE_REFUSED, decodeFrame, encodeFrame } from '../relay-frames.ts';
import type { Client, Hub } from './hub.ts';
import type { Limits } from './limits.ts';

const MISSED_HEARTBEATS = 3;

/** Serves `socket` until it closes. Whatever breaks the protocol ends the connection and nothing else. */
export function serve(socket: WebSocket, hub: Hub, limits: Limits, loggedIn: () => void): void {
  const { challenge, accept } = challengeClient();
  let session: { client: Client; channel: Channel } | undefined;
  let resumeTimer: NodeJS.Timeout | undefined;
  let missed = 0;

  const heartbeat = setInterval(() => {
    if (!socket.isPaused && ++missed > MISSED_HEARTBEATS) socket.terminate();
    else socket.ping();
  }, limits.heartbeatSeconds * 1000);

  function logIn(login: Uint8Array): void {
    const { mailbox, channel } = accept(login);
    const client: Client = {
      mailbox,
      listening: false,
      write(header, ...body) {
        if (socket.readyState !== socket.OPEN) return;
        if (socket.bufferedAmount > limits.backlogBytes) socket.terminate();
        else socket.send(channel.seal(encodeFrame(header, ...body)));
      },
    };
    const refusal = hub.join(client);
    if (refusal) return socket.close(CLOSE_REFUSED, refusal);
    session = { client, channel };
    loggedIn();
    client.write({ type: 'welcome' });
  }

  /** Stops reading, so that TCP holds the sender back and nothing is dropped. */
  function slowDown(waitMs: number): void {
    socket.pause();
    clearTimeout(resumeTimer);
    resumeTimer = setTimeout(() => socket.resume(), waitMs);
  }

  socket.on('message', (data: Buffer) => {
    if (socket.readyState !== socket.OPEN) return;
    missed = 0;
    try {
      if (!session) return logIn(data);
      const frame = decodeFrame(clientHeader, session.channel.open(data));
      const waitMs = hub.handle(session.client, frame, data.length);
      if (waitMs > 0) slowDown(waitMs);
    } catch {
      socket.terminate();
    }
  });
  socket.on('pong', () => (missed = 0));
  socket.on('ping', () => {
    // Each ping has queued a pong, which a client that never reads could pile up.
    if (socket.bufferedAmount > limits.backlogBytes) socket.terminate();
  });
  socket.on('error', () => socket.terminate());
  socket.on('close', () => {
    clearInterval(heartbeat);
    clearTimeout(resumeTimer);
    if (session) hub.leave(session.client);
  });
  socket.send(challenge);
}
