import type { ComponentChildren, VNode } from 'preact';
import { useId, useLayoutEffect, useRef } from 'preact/hooks';
import { useConsole } from '../context.ts';
import { Icon } from './icon.tsx';

/** The browser's own modal dialog, which keeps the focus inside it and closes on Escape. */
export function Dialog({ title, children }: { title: string; children: ComponentChildren }): VNode {
  const { close } = useConsole();
  const id = useId();
  const dialog = useRef<HTMLDialogElement>(null);
  const heading = useRef<HTMLHeadingElement>(null);

  useLayoutEffect(() => {
    const opener = document.activeElement as HTMLElement | null;
    dialog.current?.showModal();
    return () =>
      queueMicrotask(() => (opener?.isConnected ? opener : document.querySelector('main'))?.focus());
  }, []);
  // On the title and not a button, so that a key that is still held down decides nothing.
  useLayoutEffect(() => heading.current?.focus(), [title]);

  return (
    <dialog ref={dialog} aria-labelledby={id} onClose={close}>
      <header>
        <h2 id={id} ref={heading} tabIndex={-1}>
          {title}
        </h2>
        <button class="quiet" aria-label="Close" onClick={close}>
          <Icon name="close" />
        </button>
      </header>
      {children}
    </dialog>
  );
}
