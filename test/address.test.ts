import { expect } from 'chai';
import { parseAddress } from '../sdk/address.ts';
import { failure } from './net/helpers.ts';

describe('addresses', () => {
  const address = '0xB92c959b340086437323B7a78d2b7DEB6E191719';

  it('checksums one in any single case', () => {
    for (const text of [` ${address}\n`, address.toLowerCase(), address.toUpperCase()]) {
      expect(parseAddress(text)).to.equal(address);
    }
  });

  it('names what is wrong with one', async () => {
    const causes = {
      [address.replace('B9', 'b9')]: 'fails its checksum',
      [address.slice(0, -1)]: '39 digits',
      [address.slice(2)]: 'Give 0x',
      [address.replace('00', 'OO')]: 'not an address',
      'vitalik.eth': 'not an address',
    };
    for (const [text, cause] of Object.entries(causes)) {
      expect(await failure('INVALID_ADDRESS', () => parseAddress(text))).to.include(cause);
    }
  });

  it('never repeats a private key given in its place', async () => {
    for (const key of [`0x${'ab'.repeat(32)}`, 'ab'.repeat(32)]) {
      expect(await failure('INVALID_ADDRESS', () => parseAddress(key))).not.to.include('abab');
    }
  });
});
