/** JSON-RPC to one URL, with no retry. Nothing that leaves this file contains the URL. */
import * as v from 'valibot';
import { Dao2Error } from '../errors.ts';
import { httpTarget, post, type HttpTarget } from './http.ts';
import { redact } from './redact.ts';
import { isData, type Call } from './replies.ts';

export const MAX_REPLY_BYTES = 16 * 2 ** 20;
const TIMEOUT_MS = 5000;
/** For batches and logs, which are real work for a node. */
export const LONG_TIMEOUT_MS = 20_000;

/** "Limit exceeded", which providers use both for "too fast" and for "too much at once". */
export const LIMIT_EXCEEDED = -32005;

/** Why a call failed, told from statuses and codes alone: no two providers word an error alike. */
export type Trouble = 'timeout' | 'broken' | 'behind' | 'throttled' | 'refused' | 'reverted';

const NEXT_STEP: Record<Trouble, string> = {
  timeout: 'Check that the node is up, or give another with --rpc.',
  broken: 'Check the URL and that the node is up, or give another with --rpc.',
  behind: 'Wait until it has caught up, or give another node with --rpc.',
  throttled: 'Try again later, or give another node with --rpc.',
  refused: 'Check what your provider allows, or give another node with --rpc.',
  reverted: 'Check the call.',
};

interface Details {
  /** The JSON-RPC error code, or else the HTTP status. */
  status?: number;
  revertData?: string;
  retryAfterMs?: number;
}

export class RpcError extends Dao2Error {
  readonly trouble: Trouble;
  /** The message without its next step. */
  readonly reason: string;
  readonly details: Details;

  constructor(trouble: Trouble, reason: string, details: Details = {}) {
    const refused = trouble === 'refused' || trouble === 'reverted';
    super(refused ? 'RPC_REFUSED' : 'RPC_UNAVAILABLE', `${reason}. ${NEXT_STEP[trouble]}`);
    this.trouble = trouble;
    this.reason = reason;
    this.details = details;
  }
}

export interface SendOptions {
  signal?: AbortSignal;
  timeoutMs?: number;
}

/** A call's result, its failure, or undefined if the reply to a batch left it out. */
export type Outcome<T> = T | RpcError | undefined;

const failure = v.object({
  code: v.fallback(v.optional(v.number()), undefined),
  message: v.fallback(v.string(), ''),
  data: v.optional(v.unknown()),
});

export class Endpoint {
  readonly name: string;
  readonly #target: HttpTarget;

  /** `position` tells several URLs apart in errors. */
  constructor(url: string, position?: number) {
    this.name = position === undefined ? 'The RPC node' : `RPC node ${position}`;
    this.#target = httpTarget(url, position === undefined ? 'The RPC URL' : `RPC URL ${position}`);
  }

  async send<T>(call: Call<T>, options: SendOptions = {}): Promise<T> {
    const outcome = this.#read(call, await this.#post(envelope(call, 0), options));
    if (outcome instanceof RpcError) throw outcome;
    return outcome;
  }

  /** Sends all calls in one HTTP request. A provider that refuses the batch as a whole has left out every entry. */
  async sendBatch<T extends unknown[]>(
    calls: { [K in keyof T]: Call<T[K]> },
    options: SendOptions = {},
  ): Promise<{ [K in keyof T]: Outcome<T[K]> }> {
    const reply = await this.#post(calls.map(envelope), { timeoutMs: LONG_TIMEOUT_MS, ...options }).catch(
      (error: unknown) => {
        if (error instanceof RpcError && error.trouble === 'refused') return [];
        throw error;
      },
    );
    const entries = new Map((Array.isArray(reply) ? reply : []).filter(isObject).map((one) => [one.id, one]));
    const outcomes = calls.map((call, id) => entries.get(id) && this.#read(call, entries.get(id)));
    return outcomes as { [K in keyof T]: Outcome<T[K]> };
  }

  fail(trouble: Trouble, what: string, details?: Details): RpcError {
    return new RpcError(trouble, `${this.name} ${what}`, details);
  }

  async #post(body: unknown, { signal, timeoutMs = TIMEOUT_MS }: SendOptions): Promise<unknown> {
    const answer = await post(this.#target, JSON.stringify(body), {
      signal,
      timeoutMs,
      maxBytes: MAX_REPLY_BYTES,
    });
    if (answer === 'timeout') throw this.fail('timeout', `did not answer in ${timeoutMs / 1000} seconds`);
    if (answer === 'unreachable') throw this.fail('broken', 'cannot be reached');
    const { response, text } = answer;
    const { status } = response;
    if (status === 429) {
      const retryAfterMs = 1000 * (Number(response.headers.get('retry-after')) || 0);
      throw this.fail('throttled', 'is limiting the rate of requests (HTTP 429)', { status, retryAfterMs });
    }
    if (text === undefined) throw this.fail('refused', `sent more than ${MAX_REPLY_BYTES} bytes at once`);
    const reply = parseJson(text);
    // Some providers send ordinary JSON-RPC errors with an HTTP error status.
    if (isObject(reply) && (response.ok || isObject(reply.error))) return reply;
    if (response.ok) throw this.fail('broken', 'did not answer in JSON-RPC');
    throw this.fail(status >= 400 && status < 500 ? 'refused' : 'broken', `answered HTTP ${status}`, {
      status,
    });
  }

  #read<T>({ method, schema }: Call<T>, reply: unknown): T | RpcError {
    if (isObject(reply) && reply.error) return this.#refusal(method, reply.error);
    if (isObject(reply) && 'result' in reply) {
      const parsed = v.safeParse(schema, reply.result, { abortEarly: true });
      if (parsed.success) return parsed.output;
      if (reply.result === null) return this.fail('behind', `does not have the block asked for (${method})`);
    }
    return this.fail('broken', `sent a malformed reply to ${method}`);
  }

  #refusal(method: string, error: unknown): RpcError {
    const { code, message, data } = v.parse(failure, isObject(error) ? error : { message: error });
    const said = `code ${code ?? 'none'}: "${redact(message, this.#target.secrets)}"`;
    // Hardhat nests the revert data one level deeper than other nodes.
    const revertData = [data, isObject(data) && data.data].find(isData) ?? (code === 3 ? '0x' : undefined);
    if (revertData !== undefined && (method === 'eth_call' || method === 'eth_estimateGas')) {
      return this.fail('reverted', `says that the call reverts (${said})`, { status: code, revertData });
    }
    const throttled = code === 429 || code === LIMIT_EXCEEDED;
    return this.fail(throttled ? 'throttled' : 'refused', `refused ${method} (${said})`, { status: code });
  }
}

function envelope({ method, params }: Call, id: number): object {
  return { jsonrpc: '2.0', id, method, params };
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null;
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
