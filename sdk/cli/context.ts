/** What every command works with. The SDK is loaded only when a command asks for it, so that help is instant. */
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { Dao2Error } from '../errors.ts';
import { keepHeapSmall } from '../heap.ts';
import type { HomeOptions } from '../wallet/home.ts';
import type { Member } from '../wallet/member.ts';
import type { Output } from './output.ts';
import { askHidden, isTerminal } from './prompt.ts';
import { secret } from './secrets.ts';
import { wholeNumber } from './values.ts';

/** The flags that mean the same on every command that has them. */
interface SharedFlags {
  home?: string;
  rpc?: string[];
  relay?: string;
  confirmations?: string;
}

export class Context {
  readonly output: Output;
  readonly #stop = new AbortController();
  #stoppable = false;
  #timestamps = false;
  #flags: SharedFlags = {};
  #passphrase: string | undefined;
  #member: Member | undefined;

  constructor(output: Output) {
    this.output = output;
  }

  configure(flags: SharedFlags): void {
    this.#flags = flags;
  }

  get home(): string {
    const { home = process.env.DAO2_HOME || join(homedir(), '.dao2') } = this.#flags;
    // An unset shell variable must not select the current directory.
    if (home.trim() === '') throw new Dao2Error('INVALID_ARGUMENT', '--home is empty. Give a directory.');
    return resolve(home.replace(/^~(?=$|\/)/, () => homedir()));
  }

  get rpc(): string[] | undefined {
    return this.#flags.rpc ?? secret('DAO2_RPC_URL')?.trim().split(/\s+/);
  }

  get relay(): string | undefined {
    return this.#flags.relay ?? secret('DAO2_RELAY_URL');
  }

  get confirmations(): number | undefined {
    return wholeNumber('--confirmations', this.#flags.confirmations);
  }

  get gasKey(): string | undefined {
    return secret('DAO2_GAS_KEY');
  }

  requireRpc(): string[] {
    return this.rpc ?? missing("a node's URL", '--rpc', 'DAO2_RPC_URL');
  }

  requireRelay(): string {
    return this.relay ?? missing("the relay's URL", '--relay', 'DAO2_RELAY_URL');
  }

  /** Aborts on SIGINT or SIGTERM. A command that never asks for it is ended at once instead. */
  stopSignal(): AbortSignal {
    this.#stoppable = true;
    return this.#stop.signal;
  }

  async untilStopped(): Promise<void> {
    const signal = this.stopSignal();
    if (!signal.aborted) await new Promise((resolve) => signal.addEventListener('abort', resolve));
  }

  /** Asks the command to stop, and says whether it will. */
  stop(): boolean {
    this.#stop.abort();
    return this.#stoppable;
  }

  /** For a command that may run for long: its log gets times, and its memory is kept small at some cost in speed. */
  stayUp(): void {
    this.#timestamps = true;
    keepHeapSmall();
  }

  log(message: string): void {
    this.output.note(this.#timestamps ? `${new Date().toISOString().slice(0, 19)}Z ${message}` : message);
  }

  /** A new passphrase is asked for twice. */
  async passphrase({ isNew = false } = {}): Promise<string> {
    this.#passphrase ??= secret('DAO2_PASSPHRASE');
    if (this.#passphrase !== undefined) return this.#passphrase;
    if (!isTerminal()) {
      throw new Dao2Error(
        'INVALID_ARGUMENT',
        'There is no passphrase, and no terminal to ask on. Set DAO2_PASSPHRASE or DAO2_PASSPHRASE_FILE.',
      );
    }
    const typed = await askHidden(isNew ? 'New passphrase: ' : 'Passphrase: ');
    if (isNew && typed !== (await askHidden('The same again: '))) {
      throw new Dao2Error('INVALID_ARGUMENT', 'The two passphrases differ. Nothing was made: try again.');
    }
    return (this.#passphrase = typed);
  }

  /** Opens the member of this home, by default with this command's nodes in place of the stored ones. */
  async member(overrides?: Partial<HomeOptions>): Promise<Member> {
    const { home, rpc, confirmations, gasKey } = this;
    const { storeExists } = await import('../store/sqlite.ts');
    // Where there is no store the SDK says so, and nobody need type a passphrase first.
    const passphrase = storeExists(home) ? await this.passphrase() : '';
    const { openMember } = await import('../wallet/home.ts');
    return this.adopt(await openMember({ home, passphrase, rpc, confirmations, gasKey, ...overrides }));
  }

  /** The member, with its mail collected and the chain read, so that it is current with or without `run`. */
  async syncedMember(): Promise<Member> {
    const member = await this.member();
    await member.sync();
    return member;
  }

  /** Shows the member's log, and closes it when the command ends. */
  adopt(member: Member): Member {
    member.subscribe((event) => {
      if (event.type === 'log') this.log(`${event.level === 'warning' ? 'Warning: ' : ''}${event.message}`);
    });
    return (this.#member = member);
  }

  async close(): Promise<void> {
    await this.#member?.close();
  }
}

function missing(what: string, flag: string, variable: string): never {
  throw new Dao2Error('INVALID_ARGUMENT', `This command needs ${what}. Pass ${flag}, or set ${variable}.`);
}
