/** Runs generated cheats against a protocol, and holds every run to the same rules. */
import { equalBytes } from '@noble/curves/utils.js';
import { expect } from 'chai';
import { type Fault, type Protocol, ProtocolAbort } from '../../../sdk/protocol/session.ts';
import { type Delivery, type Intercept, type Outcome, runEach } from '../../../sdk/testing/driver.ts';
import { type Cheat, generateCheats } from './cheats.ts';
import { abortOf, inTurn, seeded } from './runs.ts';

/**
 * What a member does on getting a wrong value. `names`: blames the sender. `burns`: blames it and burns their
 * pairing. `drops`: leaves it out without blame. `aborts`: stops, though it cannot tell whose fault it is.
 */
export type Reaction = 'names' | 'burns' | 'drops' | 'aborts';

export interface Scenario<T> {
  name: string;
  cheater: number;
  /** A second dishonest member, whose act makes the cheater send fields that an honest run leaves empty. */
  accomplice?: { member: number; act: Intercept };
  start(): Map<number, Protocol<T>>;
  /** The rounds to spoil, if not all. */
  rounds?: string[];
  /** By round and field, without list indices. A field that is missing here fails the test. */
  reactions: Record<string, Record<string, Reaction>>;
  /** The rounds in which the others finish without a member that they have all dropped. */
  survives?: string[];
  faultsOf?(result: T): Fault[];
  /** Checks the results of the honest members that finished: each is right, and they agree. */
  check(results: Map<number, T>): void;
}

/** Defines a test for each round. `keep` chooses among that round's cheats. */
export function testDishonestMember<T>(
  scenario: Scenario<T>,
  keep: (cheat: Cheat, index: number) => boolean,
): void {
  describe(scenario.name, () => {
    let cheats: Cheat[];
    before(() => {
      cheats = generateCheats(record(scenario)).filter(
        ({ round }) => scenario.rounds?.includes(round) ?? true,
      );
    });

    it('has a stated reaction for exactly the fields that are sent', () => {
      const sent = cheats.filter(({ path }) => path).map((cheat) => `${cheat.round} ${fieldOf(cheat)}`);
      const stated = Object.entries(scenario.reactions).flatMap(([round, fields]) =>
        Object.keys(fields).map((field) => `${round} ${field}`),
      );
      expect([...new Set(sent)]).to.have.members(stated);
    });

    for (const round of Object.keys(scenario.reactions)) {
      it(`ends rightly or aborts, whatever is sent in round "${round}"`, () => {
        const kept = cheats.filter((cheat) => cheat.round === round).filter(keep);
        expect(kept).not.to.be.empty;
        for (const cheat of kept) {
          const title = `${cheat.path ?? 'message'}: ${cheat.what}, to ${cheat.victims.join(' and ')}`;
          try {
            seeded(title, () => judge(scenario, cheat));
          } catch (cause) {
            throw new Error(title, { cause });
          }
        }
      });
    }
  });
}

function record<T>(scenario: Scenario<T>): Delivery[] {
  const sent: Delivery[] = [];
  const keep: Intercept = (delivery) => {
    // Key generation repeats its rounds after an exclusion. The cheats are for the first time.
    const repeated = sent.some(({ round, to }) => round.name === delivery.round.name && to === delivery.to);
    if (delivery.from === scenario.cheater && delivery.to !== scenario.accomplice?.member && !repeated)
      sent.push(delivery);
    return delivery.bytes;
  };
  seeded('another run', () => runEach(scenario.start(), withAccomplice(scenario, keep)));
  return sent;
}

function withAccomplice<T>({ accomplice }: Scenario<T>, intercept: Intercept): Intercept {
  return accomplice ? inTurn(accomplice.act, intercept) : intercept;
}

function fieldOf({ path }: Cheat): string {
  return path!.replace(/\[\d+\]/g, '');
}

function judge<T>(scenario: Scenario<T>, cheat: Cheat): void {
  const { cheater, accomplice } = scenario;
  const dishonest = [cheater, ...(accomplice ? [accomplice.member] : [])];
  // A value from another run may be the right one, and then its recipient is no victim.
  const victims: number[] = [];
  const reached = new Set<number>();
  const spoil: Intercept = (delivery) => {
    const { from, to, round, bytes } = delivery;
    if (from !== cheater || round.name !== cheat.round || !cheat.victims.includes(to)) return bytes;
    if (reached.has(to)) return bytes;
    reached.add(to);
    const spoilt = cheat.apply(delivery);
    if (!spoilt || !equalBytes(spoilt, bytes)) victims.push(to);
    return spoilt;
  };
  const outcomes = runEach(scenario.start(), withAccomplice(scenario, spoil));
  const honest = new Map([...outcomes].filter(([member]) => !dishonest.includes(member)));
  const reaction = reactionTo(scenario, cheat);

  for (const [member, outcome] of honest) {
    const faults = faultsOf(scenario, outcome);
    const blamed = faults.filter(({ silent }) => !silent).map((fault) => fault.member);
    const burnt = outcome.ok ? [] : abortOf(outcomes, member).burn;
    const expected = victims.includes(member) ? reaction : 'nothing';
    expect(dishonest, `whom member ${member} blames`).to.include.members([...blamed, ...burnt]);
    if (expected)
      expect(burnt, `what member ${member} burns`).to.deep.equal(expected === 'burns' ? [cheater] : []);
    if (expected === 'names' || expected === 'burns')
      expect(blamed, `whom member ${member} blames`).to.include(cheater);
    if (expected === 'drops')
      expect(faults.find((fault) => fault.member === cheater)).to.include({ silent: true });
    if (expected === 'aborts') expect(outcome.ok, `member ${member} finishes`).to.be.false;
  }

  const results = new Map(
    [...honest].flatMap(([member, outcome]) => (outcome.ok ? [[member, outcome.value]] : [])),
  );
  if (results.size > 0) scenario.check(results);
  const droppedByAll = victims.length === honest.size && (reaction === 'names' || reaction === 'drops');
  if (victims.length === 0 || (droppedByAll && scenario.survives?.includes(cheat.round))) {
    expect([...results.keys()], 'who finishes').to.have.members([...honest.keys()]);
  } else if (reaction && !scenario.survives?.includes(cheat.round)) {
    expect(
      victims.filter((victim) => results.has(victim)),
      'victims that finish',
    ).to.be.empty;
  }
}

function reactionTo<T>({ reactions }: Scenario<T>, cheat: Cheat): Reaction | undefined {
  if (cheat.effect === 'wrong') return reactions[cheat.round][fieldOf(cheat)];
  return ({ malformed: 'names', unusable: 'drops', replayed: undefined } as const)[cheat.effect];
}

function faultsOf<T>(scenario: Scenario<T>, outcome: Outcome<T>): Fault[] {
  if (outcome.ok) return scenario.faultsOf?.(outcome.value) ?? [];
  if (outcome.error instanceof ProtocolAbort) return outcome.error.faults;
  throw outcome.error;
}
