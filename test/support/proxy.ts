/** A JSON-RPC proxy on loopback that misbehaves on demand, as real providers do. */
import { once } from 'node:events';
import { createServer, type IncomingMessage, type RequestListener, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';

/* eslint-disable @typescript-eslint/no-explicit-any -- tests reach freely into JSON-RPC's untyped values */
export interface RpcCall {
  id: number;
  method: string;
  params: any[];
}
export interface RpcReply {
  result?: any;
  error?: { code?: number; message: string; data?: unknown };
}
/* eslint-enable @typescript-eslint/no-explicit-any */

export interface Exchange {
  calls: RpcCall[];
  batch: boolean;
  request: IncomingMessage;
  response: ServerResponse;
}

export interface Behaviour {
  /** Sees each HTTP request first. Returning anything truthy means that it has dealt with it. */
  http?(exchange: Exchange): unknown;
  /** Answers one call. Undefined leaves it out of a batch's reply. */
  call?(
    call: RpcCall,
    forward: (call: RpcCall) => Promise<RpcReply>,
    exchange: Exchange,
  ): Answer | Promise<Answer>;
}
type Answer = RpcReply | undefined;

export interface TestServer {
  url: string;
  close(): Promise<void>;
}

export interface Proxy extends TestServer {
  behaviour: Behaviour;
  /** Every call received so far. */
  calls: RpcCall[];
}

export async function serve(listener: RequestListener): Promise<TestServer> {
  const server = createServer(listener);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    async close() {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}

export async function callNode(url: string, method: string, params: unknown[]): Promise<RpcReply> {
  const body = JSON.stringify({ jsonrpc: '2.0', id: 1, method, params });
  const response = await fetch(url, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body,
  });
  return response.json();
}

export async function startProxy(upstream: string, behaviour: Behaviour = {}): Promise<Proxy> {
  const forward = ({ method, params }: RpcCall): Promise<RpcReply> => callNode(upstream, method, params);
  async function handle(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const body = JSON.parse(await text(request));
    const exchange: Exchange = { calls: [body].flat(), batch: Array.isArray(body), request, response };
    const { http, call: answer = forward } = proxy.behaviour;
    proxy.calls.push(...exchange.calls);
    if (http?.(exchange)) return;
    const replies = [];
    for (const call of exchange.calls) {
      const reply = await answer(call, forward, exchange);
      if (reply) replies.push({ jsonrpc: '2.0', ...reply, id: call.id });
    }
    // A batch may be answered in any order.
    response.end(JSON.stringify(exchange.batch ? replies.reverse() : replies[0]));
  }
  const server = await serve(
    (request, response) => void handle(request, response).catch(() => response.destroy()),
  );
  const proxy: Proxy = { ...server, behaviour, calls: [] };
  return proxy;
}

/** How many blocks an `eth_getLogs` asks for; 0 for any other call. */
export function rangeOf({ method, params: [filter] }: RpcCall): number {
  return method === 'eth_getLogs' && filter.toBlock ? filter.toBlock - filter.fromBlock + 1 : 0;
}

/** Answers calls of `method` with `reply`, and forwards the rest. */
export function answering(method: string, reply: RpcReply): Behaviour {
  return { call: (call, forward) => (call.method === method ? reply : forward(call)) };
}

/** True on every `n`th use. */
export function every(n: number): () => boolean {
  let count = 0;
  return () => ++count % n === 0;
}

/** Answers like a node that has the blocks up to `head` only, and that keeps quiet about logs beyond them. */
export function laggingAt(head: number): NonNullable<Behaviour['call']> {
  return async (call, forward) => {
    const reply = await forward(call);
    if (call.method === 'eth_getLogs') {
      return {
        result: reply.result.filter((log: { blockNumber: string }) => Number(log.blockNumber) <= head),
      };
    }
    if (call.method !== 'eth_getBlockByNumber' || !(Number(reply.result?.number) > head)) return reply;
    if (call.params[0].startsWith('0x')) return { result: null };
    return forward({ ...call, params: [`0x${head.toString(16)}`, false] });
  };
}
