/** Lets a test play one member's dishonest or failing process: it sees that member's messages before they leave. */
import { open, seal } from '../../sdk/net/envelope.ts';
import type { Identity } from '../../sdk/net/identity.ts';
import type { Connect } from '../../sdk/net/transport.ts';
import { decodeFrame, encodeFrame, type Frame } from '../../sdk/wallet/formats/wire.ts';

export interface Sent extends Frame {
  /** Members' names. */
  from: string;
  to: string;
  sealed: Uint8Array;
}

/** Returns the frame to send in its place, or false to send nothing. Anything else lets it pass. */
export type Rule = (sent: Sent) => Frame | boolean | undefined | void;

export class Tap {
  rule: Rule | undefined;
  readonly connect: Connect;
  readonly #identities = new Map<string, Identity>();

  constructor(connect: Connect) {
    this.connect = (url, identity) => {
      this.#identities.set(identity.card.id, identity);
      const transport = connect(url, identity);
      let order: Promise<unknown> = Promise.resolve();
      return {
        post: async (to, sealed) => {
          const passed = await this.#apply(identity, to, sealed);
          if (passed) await transport.post(to, passed);
        },
        send: (to, sealed) => {
          order = order
            .then(() => this.#apply(identity, to, sealed))
            .then((passed) => passed && transport.send(to, passed));
        },
        collect: (handle) => transport.collect(handle),
        listen: (listener) => transport.listen(listener),
        close: () => order.then(() => transport.close()),
      };
    };
  }

  async #apply(sender: Identity, to: string, sealed: Uint8Array): Promise<Uint8Array | undefined> {
    const recipient = this.#identities.get(to);
    if (!this.rule || !recipient) return sealed;
    const frame = decodeFrame((await open(recipient, sealed)).payload);
    const verdict = this.rule?.({ ...frame, from: sender.card.name, to: recipient.card.name, sealed });
    if (verdict === false) return undefined;
    return typeof verdict === 'object' ? seal(sender, recipient.card, encodeFrame(verdict)) : sealed;
  }
}

export const isRound = ({ message }: Frame, round?: number): boolean =>
  message.kind === 'round' && (round === undefined || message.round === round);

/** The frame with one bit of its body changed. */
export function spoil(frame: Frame, at = frame.body.length - 1): Frame {
  const body = frame.body.slice();
  body[at] ^= 1;
  return { ...frame, body };
}
