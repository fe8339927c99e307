import type { Identity } from '../../net/identity.ts';
import type { Store } from '../../store/store.ts';
import type { Certificate, Message } from '../formats/wire.ts';
import type {
  Alert,
  Branch,
  Contact,
  Deposit,
  Entry,
  Execution,
  Heads,
  Keys,
  Membership,
  Movement,
  Opening,
  Output,
  PairingRow,
  PendingPayment,
  ScanState,
  Settings,
  SubmissionRow,
  Token,
} from './rows.ts';
import { Cell, Table } from './table.ts';

/** The version of the rows' shapes. The store and the backup file version their containers themselves. */
export const STATE_VERSION = 1;

/** Everything that a member stores, by name and type. */
export class State {
  readonly version: Cell<number>;
  readonly identity: Cell<Identity>;
  readonly settings: Cell<Settings>;

  readonly membership: Cell<Membership>;
  /** By epoch hash: the current epoch, and any that this member has confirmed and that may yet be certified. */
  readonly keys: Table<Keys>;
  /** By member id: its latest statements that it has stored a share. */
  readonly attestations: Table<{ epochHash: string; proof: Uint8Array }[]>;
  /** By epoch number. */
  readonly certificates: Table<Certificate>;
  /** A share has been erased, and the store's files may still hold it. */
  readonly scrubDue: Cell<true>;
  /** By member id. */
  readonly pairings: Table<PairingRow>;

  /** The id is drawn anew by a restore, which tells peers to read this journal from its start. */
  readonly journal: Cell<{ id: string; length: number }>;
  readonly records: Table<Entry>;
  /** By member id: how much of its journal this member has read. */
  readonly pulled: Table<{ journal: string; length: number }>;
  /** By member id: up to where this member's own records have been mailed to it. */
  readonly posted: Table<number>;
  /** Other mail that the relay has yet to take. */
  readonly outbox: Table<{ card: string; dao: string; message: Message }>;

  readonly branches: Cell<Branch[]>;
  readonly scan: Cell<ScanState>;
  readonly heads: Cell<Heads>;
  readonly pending: Cell<{ announced: PendingPayment[]; bare: PendingPayment[] }>;
  readonly openings: Table<Opening>;
  readonly deposits: Table<Deposit>;
  readonly outputs: Table<Output>;

  /** By vault: how many of its nonces this member has drawn. */
  readonly drawn: Table<number>;
  /** By slot: an account and one of its nonces. */
  readonly executions: Table<Execution>;
  /** By proposal id: its deadline passed, finally, with its nonce unspent. */
  readonly lapsed: Table<true>;
  /** By proposal id. */
  readonly movements: Table<Movement>;
  readonly submissions: Table<SubmissionRow>;
  /** By proposal id: why the last attempt to carry it out failed. */
  readonly problems: Table<string>;

  readonly contacts: Table<Contact>;
  readonly tokens: Table<Token>;
  readonly alerts: Cell<Alert[]>;

  readonly openingsOfVault: (vault: string) => Opening[];
  readonly openingsOfTag: (tag: string) => Opening[];
  readonly outputsOfVault: (vault: string) => Output[];
  readonly depositsOfOutput: (output: string) => Deposit[];
  readonly executionsPaidBy: (gasPayer: string) => Execution[];
  /** By root key or address. */
  readonly contactWith: (value: string) => Contact | undefined;

  constructor(store: Store) {
    this.version = new Cell(store, 'version');
    this.identity = new Cell(store, 'identity');
    this.settings = new Cell(store, 'settings');
    this.membership = new Cell(store, 'membership');
    this.keys = new Table(store, 'keys');
    this.attestations = new Table(store, 'attestations');
    this.certificates = new Table(store, 'certificates');
    this.scrubDue = new Cell(store, 'scrubDue');
    this.pairings = new Table(store, 'pairings');
    this.journal = new Cell(store, 'journal');
    this.records = new Table(store, 'records');
    this.pulled = new Table(store, 'pulled');
    this.posted = new Table(store, 'posted');
    this.outbox = new Table(store, 'outbox');
    this.branches = new Cell(store, 'branches');
    this.scan = new Cell(store, 'scan');
    this.heads = new Cell(store, 'heads');
    this.pending = new Cell(store, 'pending');
    this.openings = new Table(store, 'openings');
    this.deposits = new Table(store, 'deposits');
    this.outputs = new Table(store, 'outputs');
    this.drawn = new Table(store, 'drawn');
    this.executions = new Table(store, 'executions');
    this.lapsed = new Table(store, 'lapsed');
    this.movements = new Table(store, 'movements');
    this.submissions = new Table(store, 'submissions');
    this.problems = new Table(store, 'problems');
    this.contacts = new Table(store, 'contacts');
    this.tokens = new Table(store, 'tokens');
    this.alerts = new Cell(store, 'alerts');

    this.openingsOfVault = this.openings.groupBy(({ vault }) => [vault]);
    this.openingsOfTag = this.openings.groupBy(({ tag }) => [tag]);
    this.outputsOfVault = this.outputs.groupBy(({ vault }) => [vault]);
    this.depositsOfOutput = this.deposits.groupBy(({ output }) => [output]);
    const paidBy = this.executions.groupBy(({ gasPayer }) => [gasPayer]);
    // A reorg can replace an execution with one that another account paid for.
    this.executionsPaidBy = (gasPayer) => paidBy(gasPayer).filter((row) => row.gasPayer === gasPayer);
    const valuesOf = ({ publicKey, address }: Contact): string[] => [publicKey ?? [], address ?? []].flat();
    const withValue = this.contacts.groupBy(valuesOf);
    // A name can be removed and given to someone else.
    this.contactWith = (value) => withValue(value).find((contact) => valuesOf(contact).includes(value));
  }
}
