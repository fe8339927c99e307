/** Every failure has one of these codes. Codes are stable; messages may be reworded. */
export type ErrorCode =
  // What the caller gave
  | 'INVALID_ARGUMENT'
  | 'INVALID_ENCODING'
  | 'INVALID_AMOUNT'
  | 'INVALID_ADDRESS'
  | 'INVALID_CARD'
  | 'INVALID_INVOICE'
  | 'INVALID_PAYOUTS'
  | 'INVALID_RECEIPT'
  | 'LIMIT_EXCEEDED'
  | 'UNSUPPORTED_VERSION'
  | 'NOT_FOUND'
  | 'ALREADY_EXISTS'
  | 'FILE_ERROR'
  // What the wallet refuses
  | 'WRONG_STATE'
  | 'UNKNOWN_PAYEE'
  | 'INVOICE_EXPIRED'
  | 'ALREADY_PAID'
  | 'INSUFFICIENT_FUNDS'
  | 'PRIVACY_RISK'
  | 'STALE_EPOCH'
  | 'PROPOSAL_FAILED'
  // Between members
  | 'PROTOCOL_ABORT'
  | 'NO_QUORUM'
  | 'RELAY_UNAVAILABLE'
  | 'RELAY_REFUSED'
  // The chain
  | 'RPC_UNAVAILABLE'
  | 'RPC_REFUSED'
  | 'WRONG_CHAIN'
  | 'NOT_DEPLOYED'
  | 'FINALITY_VIOLATED'
  | 'INVALID_TOKEN'
  | 'REVERTED'
  | 'NO_GAS_PAYER'
  | 'SPONSOR_UNAVAILABLE'
  | 'SPONSOR_DECLINED'
  // The store
  | 'WRONG_PASSPHRASE'
  | 'STORE_DAMAGED'
  | 'STORE_UNAVAILABLE'
  // The process
  | 'PORT_UNAVAILABLE'
  | 'TIMEOUT'
  | 'ABORTED'
  | 'INTERNAL';

/** The base of every error that dao2 throws. Its message gives the cause and the next step, never a secret. */
export class Dao2Error extends Error {
  override name = 'Dao2Error';
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

/** Whether `error` is a Dao2Error with one of `codes`. */
export function hasCode(error: unknown, ...codes: ErrorCode[]): error is Dao2Error {
  return error instanceof Dao2Error && codes.includes(error.code);
}

/** The message of anything thrown. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
