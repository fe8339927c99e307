import type { ComponentChildren, VNode } from 'preact';
import { useId } from 'preact/hooks';
import type { Page } from '../../snapshot.ts';
import { useConsole } from '../context.ts';
import type { Label } from '../wording.ts';
import { Icon, type IconName } from './icon.tsx';

interface Titled {
  title: string;
  children?: ComponentChildren;
}

export function Heading({ title, lead, children }: Titled & { lead: string }): VNode {
  return (
    <div class="heading">
      <div>
        <h1>{title}</h1>
        <p>{lead}</p>
      </div>
      {children && <div class="buttons">{children}</div>}
    </div>
  );
}

export function Card({ title, aside, children }: Titled & { aside?: ComponentChildren }): VNode {
  const id = useId();
  return (
    <section class="card" aria-labelledby={id}>
      <header>
        <h2 id={id}>{title}</h2>
        {aside}
      </header>
      {children}
    </section>
  );
}

export function Empty({ icon, title, children }: Titled & { icon: IconName }): VNode {
  return (
    <div class="card empty">
      <Icon name={icon} />
      <h2>{title}</h2>
      <p>{children}</p>
    </div>
  );
}

export function Notice({ tone, title, children }: Partial<Titled> & { tone: 'warning' | 'bad' }): VNode {
  return (
    <div class={`notice ${tone}`}>
      <Icon name="warning" />
      <div>
        {title ? <strong>{title}</strong> : <span class="unseen">Warning: </span>}
        <div>{children}</div>
      </div>
    </div>
  );
}

export function Badge({ label: [text, tone] }: { label: Label }): VNode {
  return <span class={`badge ${tone}`}>{text}</span>;
}

/** One entry of a `dl`. */
export function Fact({ title, children }: Titled): VNode {
  return (
    <div>
      <dt>{title}</dt>
      <dd>{children}</dd>
    </div>
  );
}

export function Pager({ of: { page, pages, total } }: { of: Page<unknown> }): VNode | null {
  const { turnTo } = useConsole();
  const turn = (name: string, to: number): VNode => {
    const exists = to >= 0 && to < pages;
    return (
      <button aria-disabled={!exists} onClick={() => exists && turnTo(to)}>
        {name}
      </button>
    );
  };
  return pages > 1 ? (
    <nav class="pager" aria-label="Pages">
      {turn('Previous', page - 1)}
      <span aria-live="polite">
        Page {page + 1} of {pages} · {total.toLocaleString('en')} in all
      </span>
      {turn('Next', page + 1)}
    </nav>
  ) : null;
}
