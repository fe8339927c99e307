/**
 * Talks to a sponsor, which submits a vault's request for a fee. Browser-safe.
 * A sponsor is not trusted: the caller caps its fee, and learns from the chain whether the request ran.
 */
import * as v from 'valibot';
import { httpTarget, post } from '../chain/http.ts';
import { exportRequest, type SignedRequest } from '../chain/request.ts';
import { Dao2Error } from '../errors.ts';
import { printable } from '../text.ts';
import { errorSchema, infoSchema, PATHS, quoteSchema, submittedSchema } from './api.ts';
import type { Quote, QuoteRequest, SponsorInfo } from './api.ts';

export type { Quote, QuoteRequest, SponsorInfo };

const TIMEOUT_MS = 20_000;
const MAX_REPLY_BYTES = 65_536;
const MAX_REASON_LENGTH = 400;

export function sponsorInfo(url: string): Promise<SponsorInfo> {
  return ask(url, PATHS.info, {}, infoSchema);
}

/** The fee for a request of this shape, at today's gas price. */
export function requestQuote(url: string, shape: QuoteRequest): Promise<Quote> {
  // Picked one by one, so that nothing else about the request can leave with them.
  const { token, deployed, transfers, payments, calls } = shape;
  return ask(url, PATHS.quote, { token, deployed, transfers, payments, calls }, quoteSchema);
}

/**
 * Hands over a request whose first action transfers the fee to the sponsor. Sending it again is harmless.
 * The transaction may yet be replaced by one with a higher gas price.
 */
export function submitToSponsor(url: string, signed: SignedRequest): Promise<{ transaction: string }> {
  return ask(url, PATHS.submit, exportRequest(signed), submittedSchema);
}

async function ask<T>(
  url: string,
  path: string,
  body: unknown,
  schema: v.GenericSchema<unknown, T>,
): Promise<T> {
  const target = endpoint(url, path);
  // The host only: the rest of a URL may be a credential.
  const sponsor = `The sponsor at ${target.host}`;
  const limits = { timeoutMs: TIMEOUT_MS, maxBytes: MAX_REPLY_BYTES };
  const answer = await post(httpTarget(target.href, "The sponsor's URL"), JSON.stringify(body), limits);
  if (typeof answer === 'string') {
    throw new Dao2Error('SPONSOR_UNAVAILABLE', `${sponsor} does not answer. Try later, or use another.`);
  }

  const { response, text } = answer;
  const reply = parseJson(text);
  const result = v.safeParse(schema, reply);
  if (response.ok && result.success) return result.output;
  if (response.ok || !v.is(errorSchema, reply)) {
    throw new Dao2Error(
      'SPONSOR_UNAVAILABLE',
      `${sponsor} does not answer as one. Check its URL, or use another.`,
    );
  }
  const reason = printable(reply.error.message.slice(0, MAX_REASON_LENGTH));
  throw response.status === 429 || response.status >= 500
    ? new Dao2Error(
        'SPONSOR_UNAVAILABLE',
        `${sponsor} cannot serve now: "${reason}" Try later, or use another.`,
      )
    : new Dao2Error(
        'SPONSOR_DECLINED',
        `${sponsor} declined: "${reason}" Use another, or export the request.`,
      );
}

function endpoint(url: string, path: string): URL {
  const target = URL.canParse(url) ? new URL(url) : undefined;
  if (target?.protocol !== 'http:' && target?.protocol !== 'https:') {
    throw new Dao2Error(
      'SPONSOR_UNAVAILABLE',
      "A sponsor's URL is not valid. Give one that starts with https://.",
    );
  }
  target.pathname = `${target.pathname.replace(/\/$/, '')}/${path}`;
  return target;
}

function parseJson(text = ''): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
