import { setFlagsFromString } from 'node:v8';

/**
 * Makes V8 collect garbage early. On a large machine it otherwise lets a busy process with 15 MB of live data
 * grow past 300 MB. It affects the whole process, so commands call it and the library never does.
 */
export function keepHeapSmall(): void {
  setFlagsFromString('--semi-space-growth-factor=1');
  setFlagsFromString('--heap-growing-percent=100');
}
