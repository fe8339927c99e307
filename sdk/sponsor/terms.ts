/** What a sponsor's operator decides: prices, margin and limits. */
import { WeiPerEther, ZeroAddress } from 'ethers';
import { parseAddress } from '../address.ts';
import { Dao2Error } from '../errors.ts';

export interface SponsorLimits {
  /** The size of an HTTP body. The default keeps the fee probe within the 48 kB that creation code may have. */
  bodyBytes: number;
  /** The gas of one request. */
  gas: number;
  /** HTTP requests from one IP address. */
  requestsPerMinute: number;
  /** Requests that are being checked or await a block. */
  pending: number;
  connections: number;
}

export const DEFAULT_LIMITS: SponsorLimits = {
  bodyBytes: 65_536,
  gas: 2_000_000,
  requestsPerMinute: 120,
  pending: 16,
  connections: 256,
};

export interface TermsOptions {
  /** By token address: how many base units are worth 1 ETH. ETH itself is always taken. */
  prices: Readonly<Record<string, bigint>>;
  /** What a quote adds to the cost, as a fraction. It absorbs a rise in the gas price while members sign. */
  margin?: number;
  limits?: Partial<SponsorLimits>;
}

const DEFAULT_MARGIN = 0.25;
const MAX_MARGIN = 100;
const MARGIN_SCALE = 10_000;

export class Terms {
  readonly limits: SponsorLimits;
  readonly #prices = new Map([[ZeroAddress, WeiPerEther]]);
  readonly #markup: bigint;

  constructor({ prices, margin = DEFAULT_MARGIN, limits = {} }: TermsOptions) {
    for (const [token, price] of Object.entries(prices)) {
      const address = parseAddress(token);
      check(
        price > 0n,
        `The price of ${address} is not above zero. Give the base units that 1 ETH is worth.`,
      );
      this.#prices.set(address, price);
    }
    check(
      margin >= 0 && margin <= MAX_MARGIN,
      `The margin is out of range. Give 0 to ${MAX_MARGIN}: 0.25 adds a quarter.`,
    );
    this.#markup = BigInt(Math.round((1 + margin) * MARGIN_SCALE));

    this.limits = { ...DEFAULT_LIMITS };
    for (const name of Object.keys(DEFAULT_LIMITS) as (keyof SponsorLimits)[]) {
      const limit = limits[name] ?? DEFAULT_LIMITS[name];
      check(
        Number.isSafeInteger(limit) && limit > 0,
        `The limit on ${name} is not valid. Give a whole number above 0.`,
      );
      this.limits[name] = limit;
    }
  }

  get tokens(): string[] {
    return [...this.#prices.keys()];
  }

  /** Base units of `token` per ETH. Declines a token that has no price. */
  price(token: string): bigint {
    const price = this.#prices.get(token);
    if (price === undefined) throw new Dao2Error('SPONSOR_DECLINED', `It takes no fee in ${token}.`);
    return price;
  }

  /** The least of `token` that covers `wei`. */
  worth(token: string, wei: bigint): bigint {
    return divideUp(wei * this.price(token), WeiPerEther);
  }

  /** The same, with the margin. */
  fee(token: string, wei: bigint): bigint {
    return this.worth(token, divideUp(wei * this.#markup, BigInt(MARGIN_SCALE)));
  }
}

function divideUp(dividend: bigint, divisor: bigint): bigint {
  return (dividend + divisor - 1n) / divisor;
}

function check(condition: boolean, message: string): void {
  if (!condition) throw new Dao2Error('INVALID_ARGUMENT', message);
}
