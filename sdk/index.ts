/** `dao2`: what needs no share. It runs in browsers too. Members are in `dao2/member` and `dao2/node`. */
export { formatAmount, parseAmount } from './amount.ts';
export { ANNOUNCER, announcerAbi, FACTORY, factoryAbi, vaultAbi } from './chain/artifacts.generated.ts';
export { deployContracts, type Deployment } from './chain/deploy.ts';
export { Dao2Error, type ErrorCode } from './errors.ts';
export { scan, type ScanOptions } from './scanner/scan.ts';
export type { Candidate, Cursor, ScanBatch } from './scanner/scanner.ts';
export { printable } from './text.ts';
export { verifyReceipt, type Receipt, type VerifiedReceipt } from './wallet/books/receipts.ts';
export { parseInvoice, type Invoice, type StandingAddress } from './wallet/formats/invoice.ts';
export { payInvoice, type PaidInvoice, type PayOptions } from './wallet/payer.ts';
export { safeBatch, type SafePayment } from './wallet/safe.ts';
