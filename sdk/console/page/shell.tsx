/** What surrounds every screen: who this is, the navigation, what is wrong, and the dialogs. */
import type { VNode } from 'preact';
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { ConsoleContext, useConsole, type Console, type Shows } from './context.ts';
import { Icon } from './parts/icon.tsx';
import { Notice } from './parts/layout.tsx';
import { Message } from './parts/text.tsx';
import { Contacts } from './screens/contacts.tsx';
import { Invoices } from './screens/invoices.tsx';
import { Outputs } from './screens/outputs.tsx';
import { Overview } from './screens/overview.tsx';
import { Pay } from './screens/pay.tsx';
import { Proposals } from './screens/proposals.tsx';
import { chainName } from './wording.ts';

interface ShellProps {
  snapshot: Shows;
  hash: string;
  connected: boolean;
  /** Why the member could not be read just now. */
  problem: string | undefined;
  turnTo: Console['turnTo'];
}

const SCREENS = [
  { name: 'overview', title: 'Overview', Screen: Overview },
  { name: 'proposals', title: 'Proposals', Screen: Proposals },
  { name: 'pay', title: 'Pay', Screen: Pay },
  { name: 'invoices', title: 'Invoices', Screen: Invoices },
  { name: 'received', title: 'Received', Screen: Outputs },
  { name: 'contacts', title: 'Contacts', Screen: Contacts },
] as const;

const TOAST_MS = 5000;

export function Shell({ snapshot, hash, connected, problem, turnTo }: ShellProps): VNode {
  const { status, waiting } = snapshot;
  const current = SCREENS.find(({ name }) => hash === `#${name}`) ?? SCREENS[0];
  const [dialogs, setDialogs] = useState<VNode[]>([]);
  const [toast, setToast] = useState<{ message: string }>();
  const main = useRef<HTMLElement>(null);
  const shown = useRef(current);

  useEffect(() => {
    document.title = `${waiting ? `(${waiting}) ` : ''}${current.title} · ${status.name} · dao2`;
  }, [current, waiting, status.name]);
  useLayoutEffect(() => {
    if (shown.current === current) return;
    shown.current = current;
    setDialogs([]);
    main.current?.focus();
    scrollTo(0, 0);
  }, [current]);
  useEffect(() => {
    const timer = setTimeout(() => setToast(undefined), TOAST_MS);
    return () => clearTimeout(timer);
  }, [toast]);

  const console: Console = {
    snapshot,
    live: connected && problem === undefined,
    turnTo,
    open: (dialog) => setDialogs((dialogs) => [...dialogs, dialog]),
    close: () => setDialogs((dialogs) => dialogs.slice(0, -1)),
    say: (message) => setToast({ message }),
  };
  return (
    <ConsoleContext.Provider value={console}>
      <button class="skip" onClick={() => main.current?.focus()}>
        Skip to content
      </button>
      <div class="shell">
        <header class="side">
          <div class="brand">
            <img src="/icon.svg" alt="" width={36} height={36} />
            <div>
              <strong>
                <bdi>{status.name}</bdi>
              </strong>
              <small>
                You are <bdi>{status.member}</bdi>
              </small>
            </div>
          </div>
          <nav aria-label="Console">
            {SCREENS.map(({ name, title }) => (
              <a key={name} href={`#${name}`} aria-current={name === current.name ? 'page' : undefined}>
                <Icon name={name} />
                {title}
                {name === 'proposals' && waiting > 0 && (
                  <span class="count">
                    {waiting}
                    <span class="unseen"> waiting for you</span>
                  </span>
                )}
              </a>
            ))}
          </nav>
          <p class="link">
            <span class={`dot ${connected ? 'good' : 'bad'}`} />
            <span>
              {connected ? 'Live' : 'Disconnected'} <small>{chainName(status.chainId)}</small>
            </span>
          </p>
        </header>
        <main ref={main} tabIndex={-1} aria-label={current.title}>
          <Troubles connected={connected} problem={problem} />
          <current.Screen />
        </main>
      </div>
      {dialogs}
      <div class="toast" role="status">
        {toast && <p>{toast.message}</p>}
      </div>
    </ConsoleContext.Provider>
  );
}

function Troubles({ connected, problem }: Pick<ShellProps, 'connected' | 'problem'>): VNode {
  const { standing, troubles } = useConsole().snapshot.status;
  return (
    <div class="troubles" aria-live="polite">
      {!connected && (
        <Notice tone="bad" title="Disconnected from your member">
          What you see may be out of date. Check that <code>dao2 run --console</code> is still up. This page
          keeps trying.
        </Notice>
      )}
      {problem && (
        <Notice tone="bad" title="What you see may be out of date">
          <Message text={problem} />
        </Notice>
      )}
      {standing !== 'active' && (
        <Notice
          tone="bad"
          title={standing === 'removed' ? 'You were removed from this DAO' : 'Your share is out of date'}
        >
          You can no longer approve or sign. Ask the members to reshare with your card.
        </Notice>
      )}
      {troubles.map((trouble) => (
        <Notice key={trouble} tone="warning">
          <Message text={trouble} />
        </Notice>
      ))}
    </div>
  );
}
