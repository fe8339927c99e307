/** The rows of a member's store. Their shapes are a stored format: change them only with a migration. */
import type { Block } from '../../chain/chain.ts';
import type { Submission } from '../../chain/submit.ts';
import type { Point } from '../../crypto/curve.ts';
import type { Pairing } from '../../protocol/ecdsa/pairing.ts';
import type { Node, Position } from '../../protocol/lineage.ts';
import type { KeyShare, View } from '../../protocol/session.ts';
import type { Candidate, Cursor } from '../../scanner/scanner.ts';
import type { Epoch, Roster } from '../formats/epoch.ts';
import type { Fee } from '../formats/intent.ts';
import type { Mode } from '../formats/invoice.ts';
import type { SignedRecord } from '../formats/records.ts';

/** This member's own choices. None of them is shared with the others. */
export interface Settings {
  relay: string;
  /** Tried in turn. */
  rpc: string[];
  /** Blocks until finality. Absent: the node's `finalized` tag. */
  confirmations?: number;
  /** Sponsors' URLs, tried in turn. */
  sponsors: string[];
}

/** One member's secrets for one epoch. */
export interface Keys {
  epoch: Epoch;
  key: KeyShare;
  /** Oldest first. Invoices come from the last; the others are kept for scanning. */
  views: View[];
  /** The epochs before this one. */
  history: Roster[];
}

/** Where this member stands in its DAO. */
export interface Membership {
  /** The newest certified epoch that it held a share of. */
  epoch: Epoch;
  epochHash: string;
  history: Roster[];
  /** Every view that it has held, which is more than `Keys.views` only after two resharings raced. */
  views: View[];
  /** Set once a later epoch is certified in which it has no share. */
  ended?: 'removed' | 'stale';
}

export interface Entry extends SignedRecord {
  id: string;
  /** Its place in this member's journal. */
  index: number;
}

export type PairingRow =
  | { state: 'ready' | 'in-use'; pairing: Pairing }
  /** A check failed, and only the operator can allow a new setup. */
  | { state: 'burnt' };

/** A branch that this member opened and may continue. */
export interface Branch {
  position: Position;
  node: Node;
  /** Of the invoice at `position`. */
  tag: string;
}

/** An announcement's claim on a vault. Step 2.1 decides whether it holds. */
export interface Opening {
  id: string;
  vault: string;
  owner: string;
  mode: Mode;
  via: Candidate['via'];
  tag: string;
  /** Δ. */
  childOffset: bigint;
  position?: Position;
  /** A and ξ. A bare transfer has neither. */
  announced?: { payerKey: Point; label: Uint8Array };
}

/** One final, announced payment. */
export interface Deposit {
  output: string;
  amount: bigint;
  sender: string;
  transaction: string;
  block: number;
  time: number;
}

/** One token in one vault, as of the final block in which it was last looked at. */
export interface Output {
  id: string;
  vault: string;
  token: string;
  /** Absent until it is read, and for a token that does not answer. */
  balance?: bigint;
  /** The highest balance seen, which is all that is known of a bare transfer. */
  peak: bigint;
  /** Whether the vault has run a request. */
  deployed: boolean;
  /** A deposit is newer than the balance. */
  stale: boolean;
  /** When it was first found, by the chain's clock. */
  time: number;
}

/** A payment that is not final yet. */
export interface PendingPayment {
  vault: string;
  owner: string;
  token: string;
  amount: bigint;
  mode: Mode;
  via: Candidate['via'];
  tag: string;
  /** Absent for a bare transfer. */
  transaction?: string;
}

/** The request that spent a nonce. */
export interface Execution {
  vault: string;
  /** The start of the id of the proposal that ran. */
  reference: string;
  transaction: string;
  block: number;
  time: number;
  gasPayer: string;
  final: boolean;
}

/** The amounts that an executed spend's intent left open. */
export interface Movement {
  fee?: Fee;
  /** What "everything" came to. */
  swept?: bigint;
}

export interface ScanState {
  /** Of the view key. When that changes, scanning starts over. */
  keyHash: string;
  cursor?: Cursor;
}

/** The heads at which balances and nonces were last read. */
export interface Heads {
  final: Block;
  latest: Block;
}

export interface Contact {
  name: string;
  /** The root key of another DAO. */
  publicKey?: string;
  standingAddress?: string;
  /** An ordinary address. */
  address?: string;
  /** The address is known to be this DAO's, so sending an output there gives the DAO away. */
  own?: boolean;
}

export interface Token {
  address: string;
  symbol: string;
  /** Pinned when the token is first used. */
  decimals: number;
  /** This member chose the token. Anyone can send an unlisted one, with any symbol. */
  listed: boolean;
}

/** A failed check. */
export interface Alert {
  time: number;
  message: string;
  /** The members that it proves faulty. */
  blamed: string[];
}

export interface SubmissionRow {
  vault: string;
  gasPayer: string;
  /** The record of the request that is being submitted. */
  request: string;
  submission: Submission;
}
