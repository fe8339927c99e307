/** Keeps the page connected, and shows the member or the reason why it cannot. */
import type { ComponentChildren, VNode } from 'preact';
import { useEffect, useErrorBoundary, useState } from 'preact/hooks';
import { follow, takeSecret, type Link } from './connection.ts';
import type { Shows } from './context.ts';
import { Message } from './parts/text.tsx';
import { Shell } from './shell.tsx';

export function App(): VNode {
  const [crash] = useErrorBoundary() as [unknown, unknown];
  const [view, setView] = useState({ hash: location.hash, page: 0, secrets: 0 });
  const [link, setLink] = useState<Link>('connecting');
  const [{ snapshot, problem }, setNews] = useState<{ snapshot?: Shows; problem?: string }>({});

  useEffect(() => {
    const navigate = (): void => {
      const fresh = takeSecret();
      // Another launch on this port may be another member's.
      if (fresh) {
        setNews({});
        setLink('connecting');
      }
      setView(({ secrets }) => ({ hash: location.hash, page: 0, secrets: secrets + Number(fresh) }));
    };
    addEventListener('hashchange', navigate);
    return () => removeEventListener('hashchange', navigate);
  }, []);

  useEffect(() => {
    const stop = new AbortController();
    void follow(
      view.page,
      {
        link: setLink,
        update: (update) =>
          setNews(({ snapshot }) =>
            'snapshot' in update ? update : { snapshot, problem: update.error.message },
          ),
      },
      stop.signal,
    );
    return () => stop.abort();
  }, [view.page, view.secrets]);

  if (crash)
    return <Splash title="This page ran into an error">Nothing was lost. Reload it to go on.</Splash>;
  if (link === 'locked') {
    return (
      <Splash title="This console is locked">
        Open the link that <code>dao2 run --console</code> printed. It holds a secret, and each launch makes a
        new one.
      </Splash>
    );
  }
  if (snapshot) {
    const turnTo = (page: number): void => setView({ ...view, page });
    return <Shell {...{ snapshot, problem, turnTo }} hash={view.hash} connected={link === 'live'} />;
  }
  if (problem) {
    return (
      <Splash title="There is nothing to show yet">
        <Message text={problem} />
      </Splash>
    );
  }
  return link === 'lost' ? (
    <Splash title="The member is not answering">
      Check that <code>dao2 run --console</code> is still up. This page keeps trying.
    </Splash>
  ) : (
    <Splash title="Opening the console">Connecting to your member…</Splash>
  );
}

function Splash({ title, children }: { title: string; children: ComponentChildren }): VNode {
  return (
    <main class="splash" aria-live="polite">
      <img src="/icon.svg" alt="" width={48} height={48} />
      <h1>{title}</h1>
      <p>{children}</p>
    </main>
  );
}
