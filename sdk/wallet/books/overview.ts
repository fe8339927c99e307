/** A member's DAO at a glance. */
import { hexlify } from 'ethers';
import { fingerprint } from '../formats/epoch.ts';
import type { Presence } from '../group/presence.ts';
import { redactSettings } from '../settings.ts';
import type { Settings } from '../state/rows.ts';
import type { Wallet } from '../wallet.ts';
import type { ScanProgress } from './follower.ts';
import { viewOutputs } from './outputs.ts';
import { listedTokens, tokenFields, type TokenFields } from './tokens.ts';

export interface DaoStatus {
  name: string;
  chainId: number;
  /** The root key, which payers add as a contact. */
  publicKey: string;
  /** The root key's vault. Fund the DAO here. */
  treasury: string;
  threshold: number;
  epoch: number;
  /** The same for every member of the epoch. Compare it over a channel that you trust. */
  fingerprint: string;
  /** This member's name. */
  member: string;
  /** `removed` and `stale` hold no share of the DAO's current epoch. */
  standing: 'active' | 'removed' | 'stale';
  members: MemberStatus[];
  /** Absent before the first scan. */
  scan?: ScanProgress;
  /** With each URL cut down to its host. */
  settings: Settings;
  /** Failed checks, newest last. */
  alerts: { time: number; message: string; blamed: string[] }[];
  /** What is holding this process up right now. */
  troubles: string[];
}

export interface MemberStatus {
  number: number;
  name: string;
  card: string;
  self: boolean;
  /** Known only to the process that runs `run`. */
  online?: boolean;
  /** It failed a check, and this member will not sign with it until `unblock`. */
  blocked: boolean;
}

export interface Balance extends TokenFields {
  /** In the treasury, as of the newest block. Absent if the token does not answer. */
  treasury?: bigint;
  /** In owned outputs. */
  received: bigint;
}

export function viewStatus(
  wallet: Wallet,
  presence: Presence | undefined,
  progress: ScanProgress | undefined,
): DaoStatus {
  const { epoch, epochHash, ended } = wallet.membership;
  const heads = wallet.state.heads.get();
  return {
    name: epoch.name,
    chainId: epoch.chainId,
    publicKey: hexlify(epoch.publicKey),
    treasury: wallet.treasury.vault,
    threshold: epoch.threshold,
    epoch: epoch.number,
    fingerprint: fingerprint(epochHash),
    member: wallet.identity.card.name,
    standing: ended ?? 'active',
    members: wallet.seats.map(({ id, number, name, text }) => ({
      number,
      name,
      card: text,
      self: id === wallet.me,
      online: presence && (id === wallet.me || presence.of(id) !== undefined),
      blocked: wallet.state.pairings.get(id)?.state === 'burnt',
    })),
    scan:
      progress ??
      (heads && {
        scanned: heads.latest.number,
        final: heads.final.number,
        latest: heads.latest.number,
        caughtUp: true,
      }),
    settings: redactSettings(wallet.settings),
    alerts: (wallet.state.alerts.get() ?? []).map((alert) => ({
      ...alert,
      blamed: alert.blamed.map((id) => wallet.nameOf(id)),
    })),
    troubles: wallet.troubles,
  };
}

/** ETH, the listed tokens, and any other that an owned output holds. */
export async function readBalances(wallet: Wallet): Promise<Balance[]> {
  const received = new Map(listedTokens(wallet).map(({ address }) => [address, 0n]));
  for (const { status, token, amount } of viewOutputs(wallet)) {
    if (status === 'owned') received.set(token, (received.get(token) ?? 0n) + amount);
  }
  const holder = wallet.treasury.vault;
  const treasury = await wallet.chain.balances(
    [...received.keys()].map((token) => ({ holder, token })),
    'latest',
  );
  return [...received].map(([token, received], index) => ({
    ...tokenFields(wallet, token),
    treasury: treasury[index],
    received,
  }));
}
