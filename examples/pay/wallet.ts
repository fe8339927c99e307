/** The visitor's EIP-1193 wallet. It is the page's only way to the chain. */
import { printable } from 'dao2';
import {
  BrowserProvider,
  Contract,
  toQuantity,
  ZeroAddress,
  type Eip1193Provider,
  type Signer,
} from 'ethers';

declare global {
  interface Window {
    ethereum?: Eip1193Provider & { on?(event: 'chainChanged', listener: () => void): void };
  }
}

export interface Token {
  symbol: string;
  decimals: number;
}

export const ETH: Token = { symbol: 'ETH', decimals: 18 };

const ERC20 = ['function symbol() view returns (string)', 'function decimals() view returns (uint8)'];

export class Wallet {
  readonly #ethereum: Eip1193Provider;

  constructor(ethereum: Eip1193Provider) {
    this.#ethereum = ethereum;
  }

  async chainId(): Promise<number> {
    return Number(await this.#ethereum.request({ method: 'eth_chainId' }));
  }

  async switchTo(chainId: number): Promise<void> {
    await this.#provider().send('wallet_switchEthereumChain', [{ chainId: toQuantity(chainId) }]);
  }

  /** Asks the visitor to connect an account. Nothing else does. */
  signer(): Promise<Signer> {
    return this.#provider().getSigner();
  }

  /** Undefined if the contract reports no decimals. A symbol is optional, and is whatever the token says it is. */
  async token(address: string): Promise<Token | undefined> {
    if (address === ZeroAddress) return ETH;
    const contract = new Contract(address, ERC20, this.#provider());
    const read = (name: string): Promise<unknown> =>
      contract
        .getFunction(name)()
        .catch(() => undefined);
    const [symbol, decimals] = await Promise.all([read('symbol'), read('decimals')]);
    if (decimals === undefined) return undefined;
    return {
      symbol: typeof symbol === 'string' ? printable(symbol.slice(0, 32)) : 'tokens',
      decimals: Number(decimals),
    };
  }

  /** A new one each time, because an ethers provider stays with the chain that it first saw. */
  #provider(): BrowserProvider {
    return new BrowserProvider(this.#ethereum);
  }
}
