/** What the relay does for clients that have logged in. It never looks inside a message. */
import type { ClientHeader, Frame, RelayHeader } from '../relay-frames.ts';
import { Allowance, type Limits } from './limits.ts';
import type { Letter, Mailboxes } from './mailboxes.ts';

export interface Client {
  readonly mailbox: string;
  listening: boolean;
  write(header: RelayHeader, ...body: Uint8Array[]): void;
}

const DISK_FAILED = 'its disk is full or failing';

export class Hub {
  readonly #mailboxes: Mailboxes;
  readonly #limits: Limits;
  readonly #members: ReadonlySet<string> | undefined;
  readonly #clients = new Map<string, Set<Client>>();
  /** By mailbox, so that neither reconnecting nor more connections buy a higher rate. */
  readonly #allowances = new Map<string, Allowance>();
  #posts: (Letter & { client: Client; id: number })[] = [];

  constructor(mailboxes: Mailboxes, limits: Limits, members: readonly string[] | undefined) {
    this.#mailboxes = mailboxes;
    this.#limits = limits;
    this.#members = members && new Set(members);
  }

  /** Returns the reason if the client is turned away. */
  join(client: Client): string | undefined {
    if (this.#members?.has(client.mailbox) === false) {
      return 'it serves listed members only. Send your card to its operator.';
    }
    const clients = this.#clients.get(client.mailbox) ?? new Set();
    if (clients.size >= this.#limits.connectionsPerMailbox) {
      return 'this member has too many connections. Stop some of its processes.';
    }
    this.#clients.set(client.mailbox, clients.add(client));
    return undefined;
  }

  leave(client: Client): void {
    const clients = this.#clients.get(client.mailbox);
    clients?.delete(client);
    if (clients?.size === 0) this.#clients.delete(client.mailbox);
  }

  /** Carries out a request, and returns the milliseconds to wait before reading this client's next. */
  handle(client: Client, frame: Frame<ClientHeader>, frameBytes: number): number {
    const { header } = frame;
    let replyBytes = 0;
    try {
      replyBytes = this.#serve(client, frame);
    } catch {
      if ('id' in header) client.write({ type: 'failed', id: header.id, reason: DISK_FAILED });
    }
    const allowance = this.#allowances.get(client.mailbox) ?? new Allowance(this.#limits);
    this.#allowances.set(client.mailbox, allowance);
    return allowance.charge(frameBytes + replyBytes, performance.now());
  }

  /** Drops old mail, and what is remembered of senders that have gone quiet. */
  sweep(): void {
    for (const [mailbox, allowance] of this.#allowances) {
      if (allowance.isPaid(performance.now())) this.#allowances.delete(mailbox);
    }
    try {
      this.#mailboxes.expire();
    } catch {
      // Clients hear of a failing disk when they post. The next sweep tries again.
    }
  }

  close(): void {
    this.#commitPosts();
    this.#mailboxes.close();
  }

  /** Returns the bytes of mail that it sent back. */
  #serve(client: Client, { header, body }: Frame<ClientHeader>): number {
    switch (header.type) {
      case 'send':
        this.#tell(header.to, { type: 'live' }, body);
        return 0;
      case 'post':
        // Posts that arrive together share one write to the disk.
        if (this.#posts.length === 0) setImmediate(() => this.#commitPosts());
        this.#posts.push({ client, id: header.id, from: client.mailbox, to: header.to, bytes: body });
        return 0;
      case 'fetch': {
        const batch = this.#mailboxes.fetch(client.mailbox);
        const mail = batch.map(({ sequence, bytes }) => ({ sequence, length: bytes.length }));
        client.write({ type: 'done', id: header.id, mail }, ...batch.map(({ bytes }) => bytes));
        return mail.reduce((sum, { length }) => sum + length, 0);
      }
      case 'clear':
        this.#mailboxes.clear(client.mailbox, header.through);
        break;
      case 'listen':
        client.listening = true;
        break;
      case 'ping':
        break;
    }
    client.write({ type: 'done', id: header.id });
    if (header.type === 'listen' && this.#mailboxes.hasMail(client.mailbox)) client.write({ type: 'mail' });
    return 0;
  }

  #commitPosts(): void {
    const posts = this.#posts;
    if (posts.length === 0) return;
    this.#posts = [];
    let refusals: (string | undefined)[];
    try {
      refusals = this.#mailboxes.store(posts);
    } catch {
      for (const { client, id } of posts) client.write({ type: 'failed', id, reason: DISK_FAILED });
      return;
    }
    const reached = new Set<string>();
    posts.forEach(({ client, id, to }, index) => {
      const reason = refusals[index];
      client.write(reason ? { type: 'refused', id, reason } : { type: 'done', id });
      if (!reason) reached.add(to);
    });
    for (const mailbox of reached) this.#tell(mailbox, { type: 'mail' });
  }

  #tell(mailbox: string, header: RelayHeader, ...body: Uint8Array[]): void {
    for (const client of this.#clients.get(mailbox) ?? [])
      if (client.listening) client.write(header, ...body);
  }
}
