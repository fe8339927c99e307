/** The root entry point. It runs in browsers too: what needs Node is in `dao2/node`. */
export { formatAmount, parseAmount } from './amount.ts';
export { Dao2Error, type ErrorCode } from './errors.ts';
export { scan } from './scanner/scan.ts';
export { MemoryStore } from './store/memory.ts';
export { verifyReceipt } from './wallet/books/receipts.ts';
export { parseInvoice } from './wallet/formats/invoice.ts';
export { Member } from './wallet/member.ts';
export { payInvoice } from './wallet/payer.ts';
