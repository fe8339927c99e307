/** A member's own choices of relay, nodes and sponsors. */
import { Chain } from '../chain/chain.ts';
import { Dao2Error } from '../errors.ts';
import { MAX_SPONSORS } from './formats/intent.ts';
import type { Node } from './group/node.ts';
import type { Settings } from './state/rows.ts';

export interface Connection {
  /** The relay's URL. All members use the same relay. */
  relay: string;
  /** One node's URL, or several for failover. */
  rpc: string | string[];
  /** A block is final once this many follow it. The default is the node's `finalized` tag. */
  confirmations?: number;
}

export interface SettingsChange extends Partial<Omit<Connection, 'confirmations'>> {
  /** Null goes back to the `finalized` tag. */
  confirmations?: number | null;
  /** Replaces the list of sponsors' URLs. */
  sponsors?: string[];
}

/** Checks new nodes against the DAO's chain before it stores them. */
export async function changeSettings(node: Node, change: SettingsChange): Promise<void> {
  const { wallet } = node;
  const { chainId } = wallet.epoch;
  if (change.rpc !== undefined) await Chain.connect({ urls: [change.rpc].flat(), chainId });
  saveSettings(node, change);
}

export function saveSettings({ wallet, channel }: Node, change: SettingsChange): void {
  const { state } = wallet;
  if (change.relay !== undefined) channel.check(change.relay);
  if (change.sponsors) checkSponsors(change.sponsors);
  wallet.store.transaction(() => {
    const before = state.settings.get();
    const settings: Settings = {
      relay: change.relay ?? before?.relay ?? '',
      rpc: change.rpc === undefined ? (before?.rpc ?? []) : [change.rpc].flat(),
      confirmations:
        change.confirmations === null ? undefined : (change.confirmations ?? before?.confirmations),
      sponsors: change.sponsors ?? before?.sponsors ?? [],
    };
    // It does no I/O, and refuses a malformed URL or count.
    new Chain({ urls: settings.rpc, chainId: 1, confirmations: settings.confirmations });
    // Mail that waits at the old relay will never be read, so this member's records are posted again.
    if (settings.relay !== before?.relay) state.posted.clear();
    state.settings.set(settings);
  });
}

/** Settings as they may be shown. The rest of a URL can be a credential. */
export function redactSettings({ relay, rpc, confirmations, sponsors }: Settings): Settings {
  return { relay: originOf(relay), rpc: rpc.map(originOf), confirmations, sponsors: sponsors.map(originOf) };
}

function originOf(urls: string): string {
  const origin = (url: string): string =>
    URL.canParse(url) ? `${new URL(url).protocol}//${new URL(url).host}` : '(hidden)';
  return urls
    .split(/,(?=\s*\w+:\/\/)/)
    .map(origin)
    .join(',');
}

function checkSponsors(urls: string[]): void {
  if (urls.length > MAX_SPONSORS)
    throw new Dao2Error('LIMIT_EXCEEDED', `A member lists at most ${MAX_SPONSORS} sponsors. Leave some out.`);
  if (urls.every((url) => URL.canParse(url) && /^https?:$/.test(new URL(url).protocol))) return;
  throw new Dao2Error(
    'INVALID_ARGUMENT',
    "A sponsor's URL is not valid. Give one that starts with https://.",
  );
}
