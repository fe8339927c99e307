import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { readMessage } from '../../sdk/cli/commands/encode.ts';
import { readBytes, readJson, replaceFile, writeNewFile } from '../../sdk/cli/files.ts';
import { secret } from '../../sdk/cli/secrets.ts';
import { Dao2Error } from '../../sdk/errors.ts';
import { PASSPHRASE, Sandbox } from '../support/cli.ts';
import { refusal } from '../support/world.ts';

const SAVED_AS: Record<string, (text: string) => Buffer> = {
  'UTF-8': (text) => Buffer.from(`${text}\n`),
  'UTF-8 with a mark and CRLF': (text) => Buffer.from(`\ufeff${text} \r\n\r\n`),
  'UTF-16LE with a mark': (text) => Buffer.from(`\ufeff${text}\r\n`, 'utf16le'),
  'UTF-16BE with a mark': (text) => Buffer.from(`\ufeff${text}\r\n`, 'utf16le').swap16(),
  'UTF-16LE': (text) => Buffer.from(text, 'utf16le'),
  'UTF-16BE': (text) => Buffer.from(text, 'utf16le').swap16(),
};

describe("the command's files", () => {
  let sandbox: Sandbox;
  const save = (content: string | Buffer): string => (
    writeFileSync(sandbox.path('file'), content),
    sandbox.path('file')
  );
  beforeEach(() => (sandbox = new Sandbox()));
  afterEach(() => {
    delete process.env.TEST_SECRET_FILE;
    delete process.env.TEST_SECRET;
    return sandbox.close();
  });

  for (const [name, encode] of Object.entries(SAVED_AS)) {
    it(`reads a secret and JSON saved as ${name}`, () => {
      process.env.TEST_SECRET_FILE = save(encode(PASSPHRASE));
      expect(secret('TEST_SECRET')).to.equal(PASSPHRASE);
      expect(readJson(save(encode('{ "memo": "café" }')), 'It')).to.deep.equal({ memo: 'café' });
    });
  }

  it('refuses a secret that is in a code page, empty, missing or given twice, and shows none of it', async () => {
    process.env.TEST_SECRET_FILE = save(Buffer.from(PASSPHRASE, 'latin1'));
    await refusal('INVALID_ENCODING', () => secret('TEST_SECRET'));
    save('\n');
    await refusal('FILE_ERROR', () => secret('TEST_SECRET'));
    process.env.TEST_SECRET_FILE = PASSPHRASE;
    expect(await refusal('FILE_ERROR', () => secret('TEST_SECRET'))).not.to.include(PASSPHRASE);
    process.env.TEST_SECRET = PASSPHRASE;
    await refusal('INVALID_ARGUMENT', () => secret('TEST_SECRET'));
    expect(await refusal('INVALID_ENCODING', () => readJson(save(PASSPHRASE), 'It'))).not.to.include(
      'Laterne',
    );
  });

  it('stops reading a file that is too large', async () => {
    expect(readBytes(save('abc'), 'It', 3)).to.have.length(3);
    await refusal('LIMIT_EXCEEDED', () => readBytes(save('abcd'), 'It', 3));
  });

  it('writes for the owner alone, and never over data', async () => {
    const path = await writeNewFile(sandbox.path('out'), 'first');
    expect(statSync(path).mode & 0o777).to.equal(0o600);
    await refusal('ALREADY_EXISTS', writeNewFile(path, 'second'));
    await refusal('FILE_ERROR', writeNewFile(sandbox.path('no/such/folder'), 'second'));
    await refusal(
      'STORE_DAMAGED',
      replaceFile(path, 'second', () => Promise.reject(new Dao2Error('STORE_DAMAGED', 'No.'))),
    );
    expect(readFileSync(path, 'utf8')).to.equal('first');
    expect(readdirSync(sandbox.directory)).to.deep.equal(['out']);
  });

  it('reads typed data as wallets take it, unless another thing would be signed', async () => {
    const types = { Vote: [{ name: 'choice', type: 'uint8' }] };
    const data = { domain: { name: 'Polls' }, types, message: { choice: 1 } };
    const read = (more: object) => readMessage({ typedData: save(JSON.stringify({ ...data, ...more })) });
    const withDomain = (...EIP712Domain: object[]) => ({ types: { ...types, EIP712Domain } });
    expect(read({ primaryType: 'Vote', ...withDomain({ name: 'name', type: 'string' }) })).to.deep.equal(
      data,
    );
    await refusal('INVALID_ARGUMENT', () => read({ primaryType: 'Other' }));
    await refusal('INVALID_ARGUMENT', () => read(withDomain()));
  });
});
