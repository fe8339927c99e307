import { createContext, type VNode } from 'preact';
import { useContext } from 'preact/hooks';
import type { Wire } from '../http.ts';
import type { Snapshot } from '../snapshot.ts';

export type Shows = Wire<Snapshot>;
export type Proposal = Shows['proposals']['items'][number];
export type Invoice = Shows['invoices']['items'][number];
export type Output = Shows['outputs']['items'][number];

/** What every screen can see and do. */
export interface Console {
  snapshot: Shows;
  /** False while the snapshot may be out of date. Nothing is submitted then. */
  live: boolean;
  turnTo: (page: number) => void;
  /** Dialogs belong to the page, so that one outlives the row that opened it. */
  open: (dialog: VNode) => void;
  /** Closes the topmost dialog. */
  close: () => void;
  /** Shows a short confirmation, which a screen reader reads out. */
  say: (message: string) => void;
}

export const ConsoleContext = createContext<Console | undefined>(undefined);

export function useConsole(): Console {
  return useContext(ConsoleContext)!;
}
