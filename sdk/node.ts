/** `dao2/node`: members on disk, and the services around them. The types of a member are in `dao2/member`. */
export { startConsole, type ConsoleOptions } from './console/server.ts';
export { startRelay, type RelayConfig as RelayOptions } from './net/relay/index.ts';
export { payoutsFromFile, type PayoutFileOptions } from './payouts/member.ts';
export type { WatchEvent, WatchStatus } from './scanner/watch/index.ts';
export { startSponsor, type SponsorOptions } from './services/sponsor.ts';
export { submitRequest, type SubmitOptions } from './services/submit.ts';
export { watch, type WatchOptions } from './services/watch.ts';
export { initMember, openMember, restoreMember, type HomeOptions } from './wallet/home.ts';
