export type { WatchedPayment, WatchEvent } from './events.ts';
export type { WatchStatus } from './metrics.ts';
export { watch, type WatchOptions } from './watch.ts';
