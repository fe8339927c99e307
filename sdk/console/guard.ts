/**
 * Who may talk to the console. Loopback keeps out other machines, Host and Origin keep out other sites in
 * the member's browser, and the secret keeps out other programs and users on this machine.
 */
import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { HttpError } from './http.ts';

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
];

export const SECURITY_HEADERS = {
  'content-security-policy': POLICY.join('; '),
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'no-referrer',
  'x-content-type-options': 'nosniff',
  'x-frame-options': 'DENY',
  'cache-control': 'no-store',
};

export class Guard {
  readonly secret = randomBytes(32).toString('base64url');
  readonly #hosts: string[];

  constructor(port: number) {
    this.#hosts = ['127.0.0.1', 'localhost'].map((name) => new URL(`http://${name}:${port}`).host);
  }

  /** A site whose name was rebound to loopback still sends its own name as the Host. */
  checkSource({ method, headers: { host = '', origin } }: IncomingMessage): void {
    if (!this.#hosts.includes(host)) {
      throw new HttpError(
        403,
        `The console answers only as ${this.#hosts.join(' or ')}. Open the link that it printed.`,
      );
    }
    // Browsers leave the Origin out of a page's own GET, and out of nothing that can act.
    if (origin === undefined ? method !== 'GET' : origin !== `http://${host}`) {
      throw new HttpError(403, 'The console answers only its own page. Open the link that it printed.');
    }
  }

  /** In a header and never a cookie, which the browser would hand to every other port of this host. */
  checkSecret({ headers: { authorization = '' } }: IncomingMessage): void {
    if (timingSafeEqual(sha256(authorization), sha256(`Bearer ${this.secret}`))) return;
    throw new HttpError(401, "This is not this launch's secret. Open the link that `run --console` printed.");
  }
}

function sha256(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}
