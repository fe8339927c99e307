import { Dao2Error } from '../../errors.ts';

export interface NatsAddress {
  /** Each as host:port. */
  servers: string[];
  tls: boolean;
  login: { user: string; pass: string } | { token: string } | undefined;
}

/** Reads `nats://user:password@a:4222,b:4222`. One tls:// among the servers requires TLS of them all. */
export function parseNatsUrl(text: string): NatsAddress {
  try {
    const urls = text
      .split(',')
      .map((part) => new URL(part.includes('://') ? part.trim() : `nats://${part.trim()}`));
    const logins = new Set(
      urls.filter((url) => url.username).map((url) => `${url.username}:${url.password}`),
    );
    if (logins.size <= 1 && urls.every((url) => /^(nats|tls):$/.test(url.protocol) && url.hostname)) {
      const [user, pass] = [...logins][0]?.split(':').map(decodeURIComponent) ?? [];
      return {
        servers: urls.map((url) => `${url.hostname}:${url.port || 4222}`),
        tls: urls.some((url) => url.protocol === 'tls:'),
        login: user === undefined ? undefined : pass ? { user, pass } : { token: user },
      };
    }
  } catch {
    // The parser's own error quotes the URL, which may hold a password.
  }
  throw new Dao2Error(
    'INVALID_ARGUMENT',
    'The NATS URL is not valid. Give one like nats://user:password@a:4222,b:4222, with one login for all servers ' +
      'and its special characters percent-encoded.',
  );
}
