/** What a sponsor and its clients say to each other, as JSON over HTTP. */
import * as v from 'valibot';
import { addressSchema, decimalSchema } from '../chain/request-format.ts';

/** The version is in the path, so that one sponsor can serve several. */
export const PATHS = { info: 'v1/info', quote: 'v1/quote', submit: 'v1/submit' };

export interface SponsorInfo {
  /** Where the fee goes. */
  address: string;
  chainId: number;
  /** The tokens it takes a fee in. */
  tokens: string[];
}

/** The shape of a request, which is all that a quote needs. It names no vault, recipient or amount. */
export interface QuoteRequest {
  /** The token of the fee. */
  token: string;
  /** Whether the vault exists already. */
  deployed: boolean;
  /** Transfer actions, not counting the fee. */
  transfers: number;
  /** Payments through the announcer. */
  payments: number;
  /** Other call actions, such as approvals. */
  calls: number;
}

export interface Quote {
  address: string;
  /** In the token's base units. */
  fee: bigint;
}

const count = v.pipe(v.number(), v.integer(), v.minValue(0), v.maxValue(1000));

export const quoteRequestSchema = v.object({
  token: addressSchema,
  deployed: v.boolean(),
  transfers: count,
  payments: count,
  calls: count,
});
export const infoSchema = v.object({
  address: addressSchema,
  chainId: v.pipe(v.number(), v.safeInteger()),
  tokens: v.array(addressSchema),
});
export const quoteSchema = v.object({ address: addressSchema, fee: decimalSchema });
export const submittedSchema = v.object({ transaction: v.pipe(v.string(), v.regex(/^0x[0-9a-f]{64}$/)) });
export const errorSchema = v.object({ error: v.object({ code: v.string(), message: v.string() }) });
