/** `/health` and `/metrics`. They show block numbers and counts, and no payment. */
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { Dao2Error } from '../../errors.ts';
import { now } from '../../time.ts';
import type { EventType } from './events.ts';

export interface MetricsOptions {
  /** 0 picks a free one. */
  port: number;
  /** The default is 127.0.0.1. */
  host?: string;
}

export interface WatchStatus {
  /** When the scan last made progress or found itself up to date; 0 until then. */
  progressAt: number;
  caughtUp: boolean;
  scannedBlock: number;
  finalBlock: number;
  latestBlock: number;
  latestBlockTime: number;
  pending: number;
  /** Events that wait for the webhook. */
  undelivered: number;
  events: Record<EventType, number>;
  rpcFailures: number;
  webhookFailures: number;
}

export const UNHEALTHY_AFTER_SECONDS = 120;

export async function serveMetrics(
  { port, host = '127.0.0.1' }: MetricsOptions,
  status: () => WatchStatus,
): Promise<{ url: string; close(): Promise<void> }> {
  const server = createServer((request, response) => {
    const [code, type, body] = answer(request.url?.split('?')[0], status());
    response.writeHead(code, { 'content-type': type }).end(body);
  });
  try {
    await once(server.listen(port, host), 'listening');
  } catch {
    throw new Dao2Error(
      'PORT_UNAVAILABLE',
      `Cannot listen on ${host}, port ${port}. Choose another --metrics-port.`,
    );
  }
  const bound = server.address() as AddressInfo;
  return {
    url: `http://${bound.family === 'IPv6' ? `[${bound.address}]` : bound.address}:${bound.port}`,
    async close() {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}

function answer(path: string | undefined, status: WatchStatus): [code: number, type: string, body: string] {
  if (path === '/metrics') return [200, 'text/plain; version=0.0.4; charset=utf-8', exposition(status)];
  if (path !== '/health') return [404, 'text/plain', 'Ask for /health or /metrics.\n'];
  const { caughtUp, scannedBlock, latestBlock, undelivered } = status;
  const healthy = now() - status.progressAt <= UNHEALTHY_AFTER_SECONDS;
  const body = JSON.stringify({ healthy, caughtUp, scannedBlock, latestBlock, undelivered });
  return [healthy ? 200 : 503, 'application/json', `${body}\n`];
}

/** Prometheus' text format. */
function exposition(status: WatchStatus): string {
  const metrics: [name: string, help: string, value: number | Record<EventType, number>][] = [
    ['scanned_block', 'The newest block scanned.', status.scannedBlock],
    ['final_block', 'The newest final block.', status.finalBlock],
    ['latest_block', "The node's newest block.", status.latestBlock],
    ['latest_block_timestamp_seconds', "The time of the node's newest block.", status.latestBlockTime],
    ['progress_timestamp_seconds', 'When the scan last succeeded.', status.progressAt],
    ['pending_candidates', 'Candidates that are not final yet.', status.pending],
    ['webhook_queue_length', 'Events that wait for the webhook.', status.undelivered],
    ['events_total', 'Events since the start.', status.events],
    ['rpc_failures_total', 'Passes that failed on every node.', status.rpcFailures],
    ['webhook_failures_total', 'Deliveries that failed.', status.webhookFailures],
  ];
  const lines = metrics.flatMap(([suffix, help, value]) => {
    const name = `dao2_watch_${suffix}`;
    const samples =
      typeof value === 'number'
        ? [`${name} ${value}`]
        : Object.entries(value).map(([type, count]) => `${name}{type="${type}"} ${count}`);
    return [
      `# HELP ${name} ${help}`,
      `# TYPE ${name} ${name.endsWith('_total') ? 'counter' : 'gauge'}`,
      ...samples,
    ];
  });
  return `${lines.join('\n')}\n`;
}
