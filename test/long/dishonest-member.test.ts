import { testDishonestMember } from '../protocol/support/dishonest.ts';
import {
  complaining,
  keyGeneration,
  pairing,
  receiving,
  resharing,
  sending,
  signing,
} from '../protocol/support/scenarios.ts';

const all = () => true;

describe('a dishonest member, in every generated case', function () {
  this.timeout(900_000);
  testDishonestMember(keyGeneration, all);
  testDishonestMember(complaining, all);
  testDishonestMember(sending(true), all);
  testDishonestMember(sending(false), all);
  testDishonestMember(receiving, all);
  testDishonestMember(resharing(1), all);
  testDishonestMember(resharing(2), all);
  testDishonestMember(resharing(3), all);
  testDishonestMember(signing(3), all);
  testDishonestMember(pairing(3), all);
});
