import type { ComponentChildren, VNode } from 'preact';
import { useId, useRef, useState } from 'preact/hooks';
import type { Failure } from '../../http.ts';
import type { Reply } from '../connection.ts';
import { useConsole } from '../context.ts';
import { forSigners } from '../wording.ts';
import { Notice } from './layout.tsx';
import { Message, shorten } from './text.tsx';

/** What was typed or ticked, by the field's name. An empty field is absent. */
export type Values = Partial<Record<string, string>>;

interface FormProps<Result> {
  /** The submit button's text. */
  verb: string;
  danger?: boolean;
  /** It cannot be submitted, for a reason that the form's content gives. */
  blocked?: boolean;
  send: (values: Values) => Promise<Reply<Result>>;
  done: (result: Result, values: Values) => void;
  /** Offers a way out of a failure. */
  remedy?: (failure: Failure) => ComponentChildren;
  /** Goes beside the submit button. */
  other?: ComponentChildren;
  children?: ComponentChildren;
}

interface Labelled {
  name: string;
  label: string;
  hint?: string;
}

interface FieldProps extends Labelled {
  required?: boolean;
  inputMode?: 'decimal';
  suggestions?: string[];
}

const FAILURE_TITLES: Partial<Record<Failure['code'], string>> = {
  PRIVACY_RISK: 'This would give away who was paid',
  TIMEOUT: 'There was no answer',
};

/** Sends one request at a time, and keeps what was typed if it fails. After a privacy refusal it asks for `allowLinks`. */
export function Form<Result>({
  verb,
  danger,
  blocked,
  send,
  done,
  remedy,
  other,
  children,
}: FormProps<Result>): VNode {
  const { live, say } = useConsole();
  const [failure, setFailure] = useState<Failure>();
  const [busy, setBusy] = useState(false);
  const sending = useRef(false);
  const risky = failure?.code === 'PRIVACY_RISK';

  async function submit(form: HTMLFormElement): Promise<void> {
    if (sending.current || blocked || !live) return;
    const typed = [...new FormData(form)].map(([name, value]) => [name, (value as string).trim()]);
    const values = Object.fromEntries(typed.filter(([, value]) => value)) as Values;
    setFailure(undefined);
    setBusy((sending.current = true));
    const reply = await send(values);
    setBusy((sending.current = false));
    // Closing a form does not stop what it sent.
    if (!form.isConnected) say('error' in reply ? forSigners(reply.error.message) : `${verb}: done.`);
    else if ('error' in reply) setFailure(reply.error);
    else done(reply.result, values);
  }

  return (
    <form
      autocomplete="off"
      aria-busy={busy}
      onSubmit={(event) => {
        event.preventDefault();
        void submit(event.currentTarget);
      }}
    >
      {/* Consent to a risk is for the values that it was shown for. */}
      <div class="fields" onInput={() => setFailure(undefined)}>
        {children}
      </div>
      <div class="failure" role="alert">
        {failure && (
          <Notice
            tone={risky ? 'warning' : 'bad'}
            title={FAILURE_TITLES[failure.code] ?? 'That did not go through'}
          >
            <p>
              <Message text={failure.message} />
            </p>
            {risky && (
              <Check name="allowLinks" label="I accept that anyone could tie this payment to us" required />
            )}
            {remedy?.(failure)}
          </Notice>
        )}
        {!live && <Notice tone="bad">Your member is not answering, so nothing can be sent.</Notice>}
      </div>
      <div class="buttons end">
        {other}
        <button class={danger || risky ? 'danger' : 'primary'} aria-disabled={busy || blocked || !live}>
          {busy ? 'Working…' : risky ? `${verb} anyway` : verb}
        </button>
      </div>
    </form>
  );
}

export function Field({ label, hint, suggestions, ...input }: FieldProps): VNode {
  const list = useId();
  const plain = { type: 'text', spellcheck: false, autocapitalize: 'off', ...input } as const;
  return (
    <Labelling label={label} hint={hint}>
      {(ids) =>
        suggestions ? (
          <>
            <input {...ids} {...plain} list={list} />
            <datalist id={list}>
              {suggestions.map((suggestion) => (
                <option key={suggestion} value={suggestion} />
              ))}
            </datalist>
          </>
        ) : (
          <input {...ids} {...plain} />
        )
      }
    </Labelling>
  );
}

export function Select({
  name,
  label,
  hint,
  options,
}: Labelled & { options: [value: string, text: string][] }): VNode {
  return (
    <Labelling label={label} hint={hint}>
      {(ids) => (
        <select {...ids} name={name}>
          {options.map(([value, text]) => (
            <option key={value} value={value}>
              {text}
            </option>
          ))}
        </select>
      )}
    </Labelling>
  );
}

/** The listed tokens, with their addresses where symbols clash. `none` names the choice of leaving the token out. */
export function TokenSelect({ none }: { none: string }): VNode {
  const { tokens } = useConsole().snapshot;
  const listed = tokens.map(({ address, symbol }): [string, string] => [
    address,
    tokens.some((other) => other.symbol === symbol && other.address !== address)
      ? `${symbol} (${shorten(address)})`
      : symbol,
  ]);
  return <Select name="token" label="Token" options={[['', none], ...listed]} />;
}

export function Check({
  name,
  label,
  hint,
  ...input
}: Labelled & { required?: boolean; defaultChecked?: boolean }): VNode {
  return (
    <label class="check">
      <input type="checkbox" name={name} {...input} />
      <span>
        {label}
        {hint && <small>{hint}</small>}
      </span>
    </label>
  );
}

/** Shown only if this member lists sponsors. */
export function SponsorCheck({ usual }: { usual: boolean }): VNode | null {
  return useConsole().snapshot.hasSponsors ? (
    <Check
      name="sponsored"
      label="Let a sponsor pay the gas"
      hint="It takes a fee in the same token, at most twice the best quote. The proposal shows the cap."
      defaultChecked={usual}
    />
  ) : null;
}

/** The choices that `Form` and `SponsorCheck` collect. */
export function spendingOf({ allowLinks, sponsored }: Values): { allowLinks: boolean; sponsored: boolean } {
  return { allowLinks: allowLinks !== undefined, sponsored: sponsored !== undefined };
}

function Labelling({
  label,
  hint,
  children,
}: Omit<Labelled, 'name'> & {
  children: (ids: { id: string; 'aria-describedby'?: string }) => VNode;
}): VNode {
  const id = useId();
  return (
    <div class="field">
      <label for={id}>{label}</label>
      {children({ id, 'aria-describedby': hint && `${id}-hint` })}
      {hint && <small id={`${id}-hint`}>{hint}</small>}
    </div>
  );
}
