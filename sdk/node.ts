/** The parts that need Node. */
export { initMember, openMember, restoreMember } from './wallet/home.ts';
