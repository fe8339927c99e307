/**
 * Members on different releases must understand each other, so every byte and every hash input is pinned: each
 * protocol runs on a seeded generator and is compared with its recorded run. To record: UPDATE_SNAPSHOTS=1.
 */
import { createHash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { encodeJson } from '../../sdk/json.ts';
import { runAll } from '../../sdk/testing/driver.ts';
import { slotsOf } from './support/cheats.ts';
import type { Scenario } from './support/dishonest.ts';
import { seeded } from './support/runs.ts';
import { keyGeneration, pairing, receiving, resharing, sending, signing } from './support/scenarios.ts';

const file = new URL('../fixtures/vectors/wire.json', import.meta.url);
const scenarios: Record<string, Scenario<unknown>> = {
  dkg: keyGeneration,
  'dsag sender': sending(true),
  'dsag sender without commit-open': sending(false),
  'dsag receiver': receiving,
  reshare: resharing(1),
  pairing: pairing(2),
  signing: signing(2),
};

/** For each round, the layout of member 1's last message and a hash of everyone's. Then a hash of the results. */
function snapshot(scenario: Scenario<unknown>): Record<string, unknown> {
  const layouts = new Map<string, string>();
  const sent = new Map<string, Uint8Array[]>();
  const results = seeded('wire', () =>
    runAll(scenario.start(), (delivery) => {
      const { from, round, bytes } = delivery;
      const slots = slotsOf(delivery).map(({ path, kind, start, end }) => `${path}: ${kind} ${start}-${end}`);
      if (from === 1) layouts.set(round.name, slots.join(', '));
      sent.set(round.name, [...(sent.get(round.name) ?? []), bytes]);
      return bytes;
    }),
  );
  const sha256 = (value: unknown) => createHash('sha256').update(encodeJson(value)).digest('hex');
  return {
    rounds: [...layouts].map(([name, layout]) => ({ name, layout, messages: sha256(sent.get(name)) })),
    results: sha256([...results.values()].map((result) => (result instanceof Map ? [...result] : result))),
  };
}

describe('the wire format', () => {
  before(() => {
    if (!process.env.UPDATE_SNAPSHOTS) return;
    const all = Object.entries(scenarios).map(([name, scenario]) => [name, snapshot(scenario)]);
    writeFileSync(file, `${JSON.stringify(Object.fromEntries(all), undefined, 2)}\n`);
  });

  for (const [name, scenario] of Object.entries(scenarios)) {
    it(`of ${name} is as recorded`, () => {
      expect(snapshot(scenario)).to.deep.equal(JSON.parse(readFileSync(file, 'utf8'))[name]);
    });
  }
});
