export { scan, type ScanOptions } from './scan.ts';
export { Scanner, type Candidate, type Cursor, type ScanBatch } from './scanner.ts';
export { decodeViewKey, encodeViewKey, type ViewKey } from './view-key.ts';
