import type { Connect } from '../../net/transport.ts';
import type { Wallet } from '../wallet.ts';
import { Channel } from './channel.ts';
import { Mail } from './mail.ts';
import { DEFAULT_TIMING, type Timing } from './timing.ts';

/** What a member has whether or not it is online. */
export interface Node {
  wallet: Wallet;
  channel: Channel;
  mail: Mail;
  timing: Timing;
}

export function assemble(wallet: Wallet, connect: Connect, timing: Partial<Timing> = {}): Node {
  const channel = new Channel(wallet.identity, connect, () => wallet.settings.relay);
  return { wallet, channel, mail: new Mail(wallet, channel), timing: { ...DEFAULT_TIMING, ...timing } };
}
