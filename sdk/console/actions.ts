/** All that the page can ask of its member. Backups, view keys and settings are left to the command line. */
import * as v from 'valibot';
import { parseAmount } from '../amount.ts';
import { Dao2Error } from '../errors.ts';
import { now } from '../time.ts';
import { looksPayable, parseInvoice } from '../wallet/formats/invoice.ts';
import type { Member } from '../wallet/member.ts';
import type { Payout } from '../wallet/proposals/steps.ts';
import { requireUnchanged, showPreview, showProposal } from './shown.ts';

interface Action<Input, Result> {
  schema: v.GenericSchema<Input>;
  run(member: Member, input: Input): Result | Promise<Result>;
}

export type ActionName = keyof typeof ACTIONS;
export type InputOf<Name extends ActionName> = Parameters<(typeof ACTIONS)[Name]['run']>[1];
export type ResultOf<Name extends ActionName> = Awaited<ReturnType<(typeof ACTIONS)[Name]['run']>>;

const text = v.pipe(v.string(), v.maxLength(2000));
const optionalText = v.optional(text);
const flag = v.optional(v.boolean());
/** Ids are whole here: the start of one could come to mean something else. */
const hex = (length: number): v.GenericSchema<string> =>
  v.pipe(v.string(), v.regex(new RegExp(`^[0-9a-f]{${length}}$`)));
const [proposalId, outputId, invoiceId, shown] = [hex(16), hex(32), hex(32), hex(64)];

/** Amounts arrive as they were typed, in token units. */
const payment = {
  to: text,
  amount: optionalText,
  token: optionalText,
  memo: optionalText,
  from: v.optional(outputId),
};
const spending = { allowLinks: flag, sponsored: flag };

const ACTIONS = {
  invoice: action(
    {
      mode: v.picklist(['stealth', 'plain']),
      token: optionalText,
      amount: optionalText,
      memo: optionalText,
      days: v.optional(v.pipe(v.number(), v.integer(), v.minValue(1), v.maxValue(366))),
    },
    async (member, { mode, memo, days, ...typed }) => {
      const token = typed.token === undefined ? undefined : (await member.token(typed.token)).address;
      const amount = await amountOf(member, typed.amount, token);
      return member.invoice({ mode, token, amount, memo, expiry: days && now() + days * 86_400 });
    },
  ),
  abandon: action({ id: invoiceId }, (member, { id }) => member.abandon(id)),

  preview: action(payment, async (member, input) =>
    showPreview(await member.preview(await payoutOf(member, input), { from: input.from })),
  ),
  pay: action({ ...payment, ...spending, shown }, async (member, input) => {
    const { from, allowLinks, sponsored } = input;
    const payout = await payoutOf(member, input);
    requireUnchanged(showPreview(await member.preview(payout, { from })), input.shown, 'payment');
    return member.pay(payout, { from, allowLinks, sponsored });
  }),
  redeem: action(
    { output: outputId, to: text, amount: optionalText, memo: optionalText, ...spending },
    async (member, { output, amount, ...options }) =>
      member.redeem(output, {
        ...options,
        amount: await amountOf(member, amount, tokenOfOutput(member, output)),
      }),
  ),

  approve: action({ id: proposalId, shown, allowLinks: flag }, async (member, { id, shown, allowLinks }) => {
    // Mail that is waiting may add a warning.
    await member.sync({ scan: false });
    requireUnchanged(showProposal(member.proposal(id)), shown, 'proposal');
    return member.approve(id, { allowLinks });
  }),
  reject: action({ id: proposalId }, (member, { id }) => member.reject(id)),
  cancel: action({ id: proposalId, ...spending }, (member, { id, ...options }) => member.cancel(id, options)),

  addContact: action({ name: text, value: text, own: flag }, (member, { name, value, own }) =>
    member.addContact(name, value, { own }),
  ),
  removeContact: action({ name: text }, (member, { name }) => {
    member.removeContact(name);
    return { name };
  }),
  addToken: action({ address: text }, (member, { address }) => member.addToken(address)),
};

export function isAction(name: string | undefined): name is ActionName {
  return name !== undefined && Object.hasOwn(ACTIONS, name);
}

export async function perform(member: Member, name: ActionName, body: unknown): Promise<unknown> {
  const chosen: Action<unknown, unknown> = ACTIONS[name];
  const parsed = v.safeParse(chosen.schema, body);
  if (parsed.success) return await chosen.run(member, parsed.output);
  const field = v.getDotPath(parsed.issues[0])?.slice(0, 32) ?? 'body';
  throw new Dao2Error(
    'INVALID_ARGUMENT',
    `The request's "${field}" is missing, too long or not valid. Correct it.`,
  );
}

function action<const Entries extends v.ObjectEntries, Result>(
  entries: Entries,
  run: (
    member: Member,
    input: v.InferOutput<v.StrictObjectSchema<Entries, undefined>>,
  ) => Result | Promise<Result>,
): Action<Parameters<typeof run>[1], Result> {
  return { schema: v.strictObject(entries), run };
}

/** The token is settled here and passed on, so that the amount is read and paid in the same one. */
async function payoutOf(
  member: Member,
  { to, memo, from, ...typed }: v.InferOutput<v.ObjectSchema<typeof payment, undefined>>,
): Promise<Payout> {
  const payable = looksPayable(to) ? parseInvoice(to) : undefined;
  const asked = payable?.kind === 'invoice' ? payable.token : undefined;
  const held = from === undefined ? undefined : tokenOfOutput(member, from);
  const { address: token } = await member.token(typed.token ?? asked ?? held ?? 'ETH');
  return { to, memo, token, amount: await amountOf(member, typed.amount, token) };
}

async function amountOf(
  member: Member,
  typed: string | undefined,
  token = 'ETH',
): Promise<bigint | undefined> {
  return typed === undefined ? undefined : parseAmount(typed, await member.token(token));
}

function tokenOfOutput(member: Member, id: string): string {
  const output = member.outputs().find((output) => output.id === id);
  if (output) return output.token;
  throw new Dao2Error('NOT_FOUND', `There is no output ${id}. Choose one from the list.`);
}
