/** Every way in which one member can spoil one message, generated from the message definitions. */
import { concatBytes } from '@noble/hashes/utils.js';
import { curve, ORDER } from '../../../sdk/crypto/curve.ts';
import { mod, scalarFromBytes, scalarToBytes } from '../../../sdk/crypto/scalar.ts';
import { type Field, struct } from '../../../sdk/protocol/message.ts';
import type { Delivery } from '../../../sdk/testing/driver.ts';
import { filled } from './runs.ts';

/** Where one field lies in an encoded message. */
export interface Slot {
  /** Such as `dealing.points[1]`. */
  path: string;
  kind: Field<unknown>['kind'];
  start: number;
  end: number;
}

/** The fields of a message. Of a long list, the first and the last item. */
export function slotsOf({ round, to, bytes }: Delivery): Slot[] {
  const definition = round.definition(to);
  let offset = 1;
  function walk(field: Field<unknown>, value: unknown, path: string): Slot[] {
    const take = (size: number): Slot[] => [{ path, kind: field.kind, start: offset, end: (offset += size) }];
    if (field.fields) {
      const values = value as Record<string, unknown>;
      return Object.entries(field.fields).flatMap(([name, inner]) =>
        walk(inner, values[name], path ? `${path}.${name}` : name),
      );
    }
    if (field.item) {
      const count = field.kind === 'upTo' ? take(1) : [];
      const items = (value as unknown[]).map((item, index) => walk(field.item!, item, `${path}[${index}]`));
      return [...count, ...(items.length > 4 ? [items[0], items.at(-1)!] : items).flat()];
    }
    const chunks: Uint8Array[] = [];
    field.write(value, chunks);
    return take(concatBytes(...chunks).length);
  }
  return walk(struct(definition.fields), definition.decode(bytes), '');
}

/** Another well-formed value, different for each `variant` from 1 to 7. */
function wrongValue({ kind }: Slot, value: Uint8Array, variant: number): Uint8Array {
  if (kind === 'point') return curve.addBase(value, BigInt(variant));
  if (kind === 'scalar') return scalarToBytes(mod(scalarFromBytes(value) + BigInt(variant)));
  return value.with(-1, value.at(-1)! ^ variant);
}

const INVALID: Partial<Record<Slot['kind'], Record<string, Uint8Array>>> = {
  point: {
    'a point off the curve': concatBytes(Uint8Array.of(2), scalarToBytes(5n)),
    'the point at infinity': filled(0, 33),
    'a coordinate out of range': filled(0xff, 33).with(0, 2),
  },
  scalar: { 'a scalar out of range': Buffer.from(ORDER.toString(16), 'hex') },
};

export interface Cheat {
  what: string;
  round: string;
  /** Absent if the whole message is replaced. */
  path?: string;
  /**
   * `wrong`: well-formed, but not the value. `malformed`: must not decode. `unusable`: nothing to read.
   * `replayed`: from another run, and possibly still right.
   */
  effect: 'wrong' | 'malformed' | 'unusable' | 'replayed';
  /** Who gets it. The others get the honest message. */
  victims: number[];
  apply(delivery: Delivery): Uint8Array | undefined;
}

/** `recorded` is what the cheating member sent in an honest run with the same inputs and session id. */
export function generateCheats(recorded: Delivery[]): Cheat[] {
  const rounds = [...new Set(recorded.map(({ round }) => round.name))];
  return rounds.flatMap((round) => {
    const sent = new Map(recorded.filter((each) => each.round.name === round).map((each) => [each.to, each]));
    const slots = new Map([...sent.values()].flatMap(slotsOf).map((slot) => [slot.path, slot]));
    return [
      ...[...slots.values()].flatMap((slot) => fieldCheats(round, slot, sent)),
      ...messageCheats(round, sent),
    ];
  });
}

function fieldCheats(round: string, { path, kind }: Slot, sent: Map<number, Delivery>): Cheat[] {
  const find = (delivery: Delivery) => slotsOf(delivery).find((slot) => slot.path === path);
  const recipients = [...sent.keys()].filter((to) => find(sent.get(to)!));
  const cheat = (
    what: string,
    effect: Cheat['effect'],
    change: (value: Uint8Array, slot: Slot, to: number) => Uint8Array,
  ) =>
    toAllAndToOne(recipients, {
      what,
      round,
      path,
      effect,
      apply(delivery) {
        const slot = find(delivery)!;
        const { bytes, to } = delivery;
        const changed = change(bytes.slice(slot.start, slot.end), slot, to);
        return concatBytes(bytes.subarray(0, slot.start), changed, bytes.subarray(slot.end));
      },
    });
  // A header is compared before the message is measured, so to its reader a header of the wrong length is a wrong one.
  const isHeader = path === 'echo' || path === 'inputs';
  const resized = isHeader ? 'wrong' : 'malformed';
  // A message that is only a header, and too short, is covered by the cheats on whole messages.
  const hasBody = (to: number) => slotsOf(sent.get(to)!).length > 1;
  // The fingerprint of the task is salted, so that of another run differs and is still right.
  const stale = path === 'inputs' ? 'replayed' : 'wrong';
  return [
    ...cheat('a wrong value', 'wrong', (value, slot) => wrongValue(slot, value, 1)),
    cheat('a different wrong value for each', 'wrong', (value, slot, to) => wrongValue(slot, value, to))[0],
    ...cheat('its value in another run', stale, (_, slot, to) =>
      sent.get(to)!.bytes.slice(slot.start, slot.end),
    ),
    ...cheat('a byte too few', resized, (value) => value.subarray(1)).filter(
      ({ victims }) => !isHeader || victims.every(hasBody),
    ),
    ...cheat('a byte too many', resized, (value) => concatBytes(Uint8Array.of(1), value)),
    ...Object.entries(INVALID[kind] ?? {}).flatMap(([what, value]) => cheat(what, 'malformed', () => value)),
  ];
}

function messageCheats(round: string, sent: Map<number, Delivery>): Cheat[] {
  const cheat = (what: string, effect: Cheat['effect'], apply: Cheat['apply']) =>
    toAllAndToOne([...sent.keys()], { what, round, effect, apply });
  return [
    ...cheat('nothing', 'unusable', () => undefined),
    ...cheat('a newer version', 'unusable', ({ bytes }) => bytes.with(0, 2)),
    ...cheat('version 0', 'malformed', ({ bytes }) => bytes.with(0, 0)),
    ...cheat('no bytes', 'malformed', () => new Uint8Array()),
    ...cheat('only a version', 'malformed', ({ bytes }) => bytes.subarray(0, 1)),
    ...cheat('no last byte', 'malformed', ({ bytes }) => bytes.subarray(0, -1)),
    ...cheat('a trailing byte', 'malformed', ({ bytes }) => concatBytes(bytes, Uint8Array.of(0))),
    ...cheat('its message from another run', 'replayed', ({ to }) => sent.get(to)!.bytes),
  ];
}

function toAllAndToOne(recipients: number[], cheat: Omit<Cheat, 'victims'>): Cheat[] {
  const audiences = recipients.length > 1 ? [recipients, recipients.slice(-1)] : [recipients];
  return audiences.map((victims) => ({ ...cheat, victims }));
}
