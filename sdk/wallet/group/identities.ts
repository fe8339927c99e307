import { signAs, verifyFrom } from '../../net/identity.ts';
import type { Identities } from '../../protocol/session.ts';
import type { Seat, Wallet } from '../wallet.ts';

/** The parties' identity keys, as a protocol uses them to make a complaint provable. */
export function identitiesOf(wallet: Wallet, parties: Seat[]): Identities {
  return {
    sign: (digest) => signAs(wallet.identity, digest),
    verify: (member, digest, signature) =>
      parties.some((party) => party.number === member && verifyFrom(party, digest, signature)),
  };
}
