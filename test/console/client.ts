/** Talks to a console as its page does, but free to get any header wrong. */
import { type IncomingHttpHeaders, request } from 'node:http';

export interface Reply {
  status: number;
  headers: IncomingHttpHeaders;
  text: string;
}

interface Asking {
  method?: string;
  body?: string;
  /** In place of the page's own. Undefined leaves one out. */
  headers?: Record<string, string | undefined>;
}

export class Client {
  readonly origin: string;
  readonly port: number;
  readonly secret: string;

  constructor(url: string) {
    const { origin, port, hash } = new URL(url);
    this.origin = origin;
    this.port = Number(port);
    this.secret = hash.replace('#secret=', '');
  }

  /** Of a stream, it reads the first line. */
  ask(
    path: string,
    { body, method = body === undefined ? 'GET' : 'POST', headers }: Asking = {},
  ): Promise<Reply> {
    const all = {
      authorization: `Bearer ${this.secret}`,
      ...(method !== 'GET' && { origin: this.origin, 'content-type': 'application/json' }),
      ...headers,
    };
    const sent = Object.fromEntries(Object.entries(all).filter(([, value]) => value !== undefined));
    return new Promise((resolve, reject) => {
      const options = { host: '127.0.0.1', port: this.port, path, method, headers: sent, agent: false };
      request(options, async (response) => {
        const streams = response.headers['content-type'] === 'application/x-ndjson';
        let text = '';
        for await (const chunk of response.setEncoding('utf8')) {
          text += chunk;
          if (streams && text.includes('\n')) break;
        }
        resolve({
          status: response.statusCode,
          headers: response.headers,
          text: streams ? text.split('\n')[0] : text,
        });
      })
        .on('error', reject)
        .end(body);
    });
  }

  /** The action's result, or `{ error }`. */
  async call(name: string, input: unknown) {
    return JSON.parse((await this.ask(`/api/${name}`, { body: JSON.stringify(input) })).text);
  }

  async snapshot(page = 0) {
    return JSON.parse((await this.ask(`/api/feed?page=${page}`)).text).snapshot;
  }
}
