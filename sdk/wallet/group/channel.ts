/** Frames, signed and encrypted end to end, over whichever relay the member's settings name. */
import { open, seal } from '../../net/envelope.ts';
import type { Card, Identity } from '../../net/identity.ts';
import type { Connect, Transport } from '../../net/transport.ts';
import { decodeFrame, encodeFrame, type Frame, type Message } from '../formats/wire.ts';

export interface Received extends Frame {
  /** The id of the member that signed it. */
  from: string;
}

const NO_BODY = new Uint8Array();

export class Channel {
  readonly #identity: Identity;
  readonly #connect: Connect;
  readonly #relay: () => string;
  #current: { url: string; transport: Transport } | undefined;
  /** Sealing is asynchronous, and live messages should leave in the order in which they were sent. */
  #sending: Promise<unknown> = Promise.resolve();

  constructor(identity: Identity, connect: Connect, relay: () => string) {
    this.#identity = identity;
    this.#connect = connect;
    this.#relay = relay;
  }

  get transport(): Transport {
    const url = this.#relay();
    if (this.#current?.url !== url) {
      const transport = this.#connect(url, this.#identity);
      void this.#current?.transport.close();
      this.#current = { url, transport };
    }
    return this.#current.transport;
  }

  /** Throws if `url` cannot name a relay. It makes no connection. */
  check(url: string): void {
    void this.#connect(url, this.#identity).close();
  }

  /** A live message, which may be lost. */
  send(to: Card, dao: string, message: Message, body: Uint8Array = NO_BODY): void {
    const { transport } = this;
    const sealed = seal(this.#identity, to, encodeFrame({ dao, message, body })).catch(() => undefined);
    this.#sending = this.#sending
      .then(async () => {
        const bytes = await sealed;
        if (bytes) transport.send(to.id, bytes);
      })
      .catch(() => undefined);
  }

  /** Mail, which the relay keeps until its recipient collects it. */
  async post(to: Card, dao: string, message: Message): Promise<void> {
    await this.transport.post(
      to.id,
      await seal(this.#identity, to, encodeFrame({ dao, message, body: NO_BODY })),
    );
  }

  /** Undefined for whatever is forged, malformed or meant for another. */
  async read(sealed: Uint8Array): Promise<Received | undefined> {
    const opened = await open(this.#identity, sealed);
    const frame = opened && decodeFrame(opened.payload);
    return frame && { ...frame, from: opened.from };
  }

  async close(): Promise<void> {
    await this.#sending;
    const closing = this.#current?.transport.close();
    this.#current = undefined;
    await closing;
  }
}
