import { expect } from 'chai';
import fc from 'fast-check';
import { hash } from '../../sdk/crypto/hash.ts';
import { hasCode } from '../../sdk/errors.ts';
import { MAX_BACKUP_BYTES, openBackup, sealBackup } from '../../sdk/store/backup.ts';
import { recoverKey } from '../../sdk/store/passphrase.ts';
import { failure } from '../net/helpers.ts';
import { FIXTURE_PASSPHRASE as PASSPHRASE, FIXTURE_VALUE, fixture } from './fixtures.ts';

describe('the backup file', () => {
  const file = fixture('format-1.backup');

  it('gives back what was sealed, and shows none of it', async () => {
    const sealed = await sealBackup(FIXTURE_VALUE, PASSPHRASE);
    expect(Buffer.from(sealed).includes('chainCode')).to.be.false;
    expect(sealed.subarray(13, 16)).to.deep.equal(Uint8Array.of(17, 8, 1));
    expect(await openBackup(sealed, PASSPHRASE)).to.deep.equal(FIXTURE_VALUE);
  });

  it('opens one of format 1', async () => {
    expect(await openBackup(file, PASSPHRASE)).to.deep.equal(FIXTURE_VALUE);
  });

  it('tells a wrong passphrase, damage, another file and a newer format apart', async () => {
    await failure('WRONG_PASSPHRASE', () => openBackup(file, 'wrong'));
    await failure('STORE_DAMAGED', () => openBackup(file.with(100, file[100] ^ 1), PASSPHRASE));
    await failure('INVALID_ENCODING', () => openBackup(fixture('format-1.db'), PASSPHRASE));
    await failure('UNSUPPORTED_VERSION', () => openBackup(file.with(12, 2), PASSPHRASE));
    await failure('LIMIT_EXCEEDED', () => openBackup(new Uint8Array(MAX_BACKUP_BYTES + 1), PASSPHRASE));
    await failure('INVALID_ARGUMENT', () => sealBackup({}, ''));
  });

  it('refuses a header that asks for too much work or too little, before doing any', async () => {
    const costs = [
      { N: 2 ** 30, r: 8, p: 1 },
      { N: 2 ** 16, r: 255, p: 1 },
      { N: 2 ** 16, r: 8, p: 200 },
      { N: 2 ** 10, r: 8, p: 1 },
      { N: 2 ** 16, r: 8, p: 0 },
    ];
    const headerFor = ({ N, r, p }) => {
      const fields = Uint8Array.of(Math.log2(N), r, p, ...new Uint8Array(48));
      return Uint8Array.of(...fields, ...hash('dao2/passphrase-header/v1', fields).subarray(0, 8));
    };
    // Once scrypt has run, the blank verifier shows as a wrong passphrase.
    await failure('WRONG_PASSPHRASE', () =>
      recoverKey(PASSPHRASE, headerFor({ N: 2 ** 16, r: 8, p: 1 }), 'backup'),
    );
    for (const cost of costs) expect(await recoverKey(PASSPHRASE, headerFor(cost), 'backup')).to.be.undefined;
  });

  it('answers any damage to its header, and any other bytes, with a typed error', async () => {
    const hostile = fc.oneof(
      fc
        .tuple(fc.nat(71), fc.integer({ min: 1, max: 255 }))
        .map(([at, mask]) => file.with(at, file[at] ^ mask)),
      fc.nat(99).map((end) => file.subarray(0, end)),
      fc
        .uint8Array({ maxLength: 300, size: 'max' })
        .map((rest) => Buffer.concat([file.subarray(0, 13), rest])),
    );
    const property = fc.asyncProperty(hostile, async (bytes) => {
      const error = await openBackup(bytes, PASSPHRASE).catch((thrown) => thrown);
      return hasCode(error, 'STORE_DAMAGED', 'INVALID_ENCODING', 'UNSUPPORTED_VERSION');
    });
    await fc.assert(property, { seed: 6, numRuns: 500 });
  });
});
