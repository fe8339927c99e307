/** Posts events in the Standard Webhooks format (https://www.standardwebhooks.com). */
import { createHmac } from 'node:crypto';
import { base64 } from '@scure/base';
import { httpTarget, post, type HttpTarget } from '../../chain/http.ts';
import { Dao2Error } from '../../errors.ts';
import { now } from '../../time.ts';
import type { WatchEvent } from './events.ts';

export interface WebhookOptions {
  url: string;
  /** `whsec_` and then 24 to 64 random bytes in base64. */
  secret: string;
}

const TIMEOUT_MS = 15_000;

export class Webhook {
  readonly #target: HttpTarget;
  readonly #key: Uint8Array;

  constructor({ url, secret }: WebhookOptions) {
    this.#target = httpTarget(url, 'The webhook URL');
    this.#key = readSecret(secret);
  }

  sign(id: string, timestamp: number, body: string): string {
    return `v1,${createHmac('sha256', this.#key).update(`${id}.${timestamp}.${body}`).digest('base64')}`;
  }

  /** Resolves if the receiver answers 2xx. Errors never name the URL. */
  async deliver(event: WatchEvent, signal?: AbortSignal): Promise<void> {
    const body = JSON.stringify(event);
    const timestamp = now();
    const headers = {
      'webhook-id': event.id,
      'webhook-timestamp': String(timestamp),
      'webhook-signature': this.sign(event.id, timestamp, body),
    };
    const reply = await post(this.#target, body, { headers, signal, timeoutMs: TIMEOUT_MS, maxBytes: 0 });
    if (typeof reply !== 'string' && reply.response.ok) return;
    const what = typeof reply === 'string' ? 'did not answer' : `answered HTTP ${reply.response.status}`;
    throw new Dao2Error(
      'TIMEOUT',
      `The webhook ${what}. Check its receiver: the events stay queued until it accepts them.`,
    );
  }
}

function readSecret(secret: string): Uint8Array {
  try {
    const key = base64.decode(secret.trim().replace(/^whsec_/, ''));
    if (key.length >= 24 && key.length <= 64) return key;
  } catch {
    // The decoder's own message quotes the secret.
  }
  throw new Dao2Error(
    'INVALID_ARGUMENT',
    'The webhook secret must be 24 to 64 bytes in base64. Make one with: echo "whsec_$(openssl rand -base64 32)"',
  );
}
