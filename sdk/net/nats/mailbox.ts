/**
 * How mailboxes lie on NATS. Each is a stream of its own, read and cleared by sequence number with no consumer:
 * permissions on the stream's name then confine it, and a collector that dies holds nothing back.
 */
import { DiscardPolicy, StorageType, type StreamConfig } from '@nats-io/jetstream';

const RETENTION_NANOSECONDS = 30 * 86_400 * 1e9;
const MESSAGES_PER_SENDER = 50_000;
const MAILBOX_BYTES = 256_000_000;

export const streamName = (mailbox: string): string => `DAO2_V1_${mailbox}`;
export const mailSubject = (to: string, from: string): string => `dao2.v1.mail.${to}.${from}`;
export const liveSubject = (to: string): string => `dao2.v1.live.${to}`;
/** Where the server says that it has stored mail. */
export const wakeSubject = (to: string): string => `dao2.v1.wake.${to}.>`;
export const inboxPrefix = (mailbox: string): string => `dao2.v1.reply.${mailbox}`;

export function streamConfig(mailbox: string, replicas: number): Partial<StreamConfig> & { name: string } {
  return {
    name: streamName(mailbox),
    subjects: [mailSubject(mailbox, '>')],
    storage: StorageType.File,
    num_replicas: replicas,
    max_age: RETENTION_NANOSECONDS,
    max_bytes: MAILBOX_BYTES,
    max_msgs_per_subject: MESSAGES_PER_SENDER,
    // A full mailbox refuses new mail, and never drops old.
    discard: DiscardPolicy.New,
    discard_new_per_subject: true,
    republish: { src: mailSubject(mailbox, '>'), dest: wakeSubject(mailbox), headers_only: true },
  };
}
