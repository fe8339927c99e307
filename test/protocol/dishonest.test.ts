import type { Cheat } from './support/cheats.ts';
import { testDishonestMember } from './support/dishonest.ts';
import {
  complaining,
  keyGeneration,
  pairing,
  receiving,
  resharing,
  sending,
  signing,
} from './support/scenarios.ts';

/** A wrong value in every field, and a fixed sample of the other cheats. The long tests run them all. */
const sample = (every: number) => (cheat: Cheat, index: number) =>
  cheat.what === 'a wrong value' || index % every === every - 1;

describe('a dishonest member', () => {
  testDishonestMember(keyGeneration, sample(3));
  testDishonestMember(complaining, sample(5));
  testDishonestMember(sending(true), sample(3));
  testDishonestMember(sending(false), sample(5));
  testDishonestMember(receiving, sample(3));
  testDishonestMember(resharing(1), sample(11));
  testDishonestMember(resharing(3), sample(11));
  testDishonestMember(signing(2), sample(7));
  testDishonestMember(pairing(2), sample(13));
});
