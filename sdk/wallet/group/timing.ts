/** How long a member waits for things, in milliseconds. None of it bears on safety. */
export interface Timing {
  /** Between looks at the store and at the work that is due. With no work, four times as long. */
  tick: number;
  /** Between hellos, for a DAO of up to five. A peer is offline after three that do not come. */
  heartbeat: number;
  /** For a round's messages. Key generation and resharing get six times as long. */
  round: number;
  /** Before a round's messages are first sent again. */
  resend: number;
  /** For the records or blocks that an invitation speaks of. */
  catchUp: number;
  /** For each member that is ahead in line to do a job. */
  grace: number;
  /** After a job's first failure. It doubles up to `longestRetry`. */
  retry: number;
  longestRetry: number;
  /** For a transaction that someone else sent. */
  takeover: number;
  /** Between looks at the chain, and at a development chain that is in use. */
  poll: number;
  developmentPoll: number;
}

export const DEFAULT_TIMING: Timing = {
  tick: 100,
  heartbeat: 5000,
  round: 10_000,
  resend: 1500,
  catchUp: 4000,
  grace: 3000,
  retry: 1000,
  longestRetry: 60_000,
  takeover: 120_000,
  poll: 4000,
  developmentPoll: 1000,
};
