/** What holds for every command: flags anywhere, one object, and nothing secret or active in the output. */
import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { Interface } from 'ethers';
import { encodeCall } from '../../sdk/cli/commands/encode.ts';
import { Context } from '../../sdk/cli/context.ts';
import { Output, toJson } from '../../sdk/cli/output.ts';
import { buildProgram, execute, leavesOf } from '../../sdk/cli/program.ts';
import { secondsUntil } from '../../sdk/cli/values.ts';
import { table } from '../../sdk/cli/views/layout.ts';
import { Sandbox } from '../support/cli.ts';
import { freshAddress, refusal } from '../support/world.ts';

const KEY = 'c0ffee1234abcdef'.repeat(4);
const URL_WITH_KEY = 'http://127.0.0.1:1/v2/hunter2hunter2';

/** Without the listeners that a real Output puts on this process's streams. */
const quiet = () => new Context({ json: true, hint() {} } as unknown as Output);

describe('the command line', () => {
  let sandbox: Sandbox;
  before(() => (sandbox = new Sandbox()));
  after(() => sandbox.close());

  it('takes flags before the command as well as after it', async () => {
    const home = sandbox.path('init');
    const made = await sandbox.start(['--name', 'card', '--json', '--home', home, 'init']).ended;
    expect(JSON.parse(made.stdout)).to.include({ home });
    const listed = await sandbox.start(['--json', 'contacts', `--home=${home}`]).ended;
    expect(JSON.parse(listed.stdout)).to.deep.equal({ contacts: [] });
  });

  it('answers --json with one object for help, the version and no command too', async () => {
    const [help, version, none] = await Promise.all(
      [['pay', '--help'], ['--version'], []].map((words) => sandbox.start(['--json', ...words]).ended),
    );
    expect(JSON.parse(help.stdout).help).to.include('--dry-run');
    expect(JSON.parse(version.stdout).version).to.match(/^\d+\.\d+\.\d+/);
    expect([none.code, JSON.parse(none.stdout).error.code]).to.deep.equal([1, 'INVALID_ARGUMENT']);
  });

  for (const [words, message] of [
    [['aprove'], 'Did you mean approve?'],
    [[URL_WITH_KEY], 'no such command'],
    [['run', `--rcp=${URL_WITH_KEY}`], 'no flag --rcp'],
    [['run', `--${KEY}`], 'no such flag'],
    [['card', URL_WITH_KEY], 'too many arguments'],
    [['relay', '--port', URL_WITH_KEY], '--port takes a whole number'],
    [['relay', '--port', '65536'], 'up to 65535'],
    [['invoice', '--amount', '1', '--amount', '2'], '--amount is given twice'],
    [['redeem', 'abcd'], '--to'],
    [['pay'], 'either a receiver or --csv'],
    [['pay', '--csv', 'a.csv', '--amount', '1'], 'cannot be used with'],
    [['pay', 'x', '--safe', 'y', '--dry-run'], 'cannot be used with'],
    [['pay', 'x', '--payee', 'y'], 'go with --safe'],
    [['card', '--home', ''], '--home is empty'],
    [['demo', '--members', '2', '--threshold', '3'], 'from 1 to the number of --members'],
  ] as const) {
    it(`says "${message}", and quotes no value`, async () => {
      const said = await refusal('INVALID_ARGUMENT', execute([...words], quiet()));
      expect(said)
        .to.include(message)
        .and.not.match(/hunter2|c0ffee/);
    });
  }

  it('keeps a URL or a key out of an error, even if it was given in the wrong place', async () => {
    const user = sandbox.user('misplaced');
    await Promise.all([
      user.fails('INVALID_AMOUNT', 'call', freshAddress(), '--value', URL_WITH_KEY),
      user.fails('INVALID_AMOUNT', 'call', freshAddress(), '--value', `0x${KEY}`),
    ]);
    expect(sandbox.transcript).not.to.match(/hunter2|c0ffee/);
  });

  it('says how to give the passphrase where it cannot ask', async () => {
    const user = Object.assign(sandbox.user('silent'), { env: { DAO2_PASSPHRASE: undefined } });
    expect(await user.fails('INVALID_ARGUMENT', 'init', '--name', 'a')).to.include('DAO2_PASSPHRASE_FILE');
  });

  it('escapes in JSON and in tables what a terminal would act on', () => {
    const memo = 'a\u202eb\x1b[2J\u009b\u2028\u{e0041}';
    expect(toJson({ memo, amount: 2n ** 200n })).to.match(/^[ -~]+$/);
    expect(JSON.parse(toJson({ memo, amount: 2n ** 200n }))).to.deep.equal({
      memo,
      amount: String(2n ** 200n),
    });
    expect(table(['MEMO'], [[memo]]).join('')).to.match(/^[ -~]+$/);
    expect(table(['A', 'B', 'C'], [['日本', '', 'x']])).to.deep.equal(['A     C', '日本  x']);
  });

  it('reads durations and dates, and refuses what could be read two ways', async () => {
    expect(['90s', '30m', '12h', '7d'].map((text) => secondsUntil('--expires', text))).to.deep.equal([
      90, 1800, 43_200, 604_800,
    ]);
    expect(secondsUntil('--expires', '2100-01-01')! + Date.now() / 1000).to.be.closeTo(4_102_531_199, 5);
    for (const text of ['7', '0d', '01/02/2100', '2100-02-30', '2100-01-01T12:00', '2001-01-01']) {
      await refusal('INVALID_ARGUMENT', () => secondsUntil('--expires', text));
    }
  });

  it("encodes a call's arguments as they were typed", async () => {
    const [signature, to] = ['f(bool,(address,uint8)[])', freshAddress()];
    const expected = new Interface([`function ${signature}`]).encodeFunctionData('f', [false, [[to, 7]]]);
    expect(encodeCall(signature, ['false', `[["${to}", 7]]`], undefined).data).to.equal(expected);
    for (const words of [['no', '[]'], ['true'], ['true', `[["${to}", 256]]`]]) {
      await refusal('INVALID_ARGUMENT', () => encodeCall(signature, words, undefined));
    }
  });
});

describe('docs/cli.md', () => {
  const page = readFileSync(new URL('../../docs/cli.md', import.meta.url), 'utf8');

  it('lists exactly the commands and flags that there are', () => {
    const documented = [...page.matchAll(/^### `([a-z -]+?)(?: [A-Z[][^`]*)?`\n([^]*?)(?=^#)/gm)].map(
      ([, name, section]) => [
        name,
        [...section.matchAll(/^\| `(--[a-z-]+)/gm)].map(([, flag]) => flag).sort(),
      ],
    );
    const actual = leavesOf(buildProgram(quiet())).map((command) => {
      const flags = command.options.map(({ long }) => long!);
      expect(flags).to.include.members(['--home', '--json']);
      const name = `${command.parent!.parent ? `${command.parent!.name()} ` : ''}${command.name()}`;
      return [name, flags.filter((flag) => flag !== '--home' && flag !== '--json').sort()];
    });
    expect(Object.fromEntries(documented)).to.deep.equal(Object.fromEntries(actual));
  });
});
