/** The payees that this site vouches for: `VITE_PAYEES='{"Acme":"0x02…"}'`, with root keys as `dao2 status` shows them. */
const PAYEES = JSON.parse(import.meta.env.VITE_PAYEES || '{}') as Record<string, string>;

export function payeeName(rootKey: string): string | undefined {
  return Object.keys(PAYEES).find((name) => PAYEES[name]?.toLowerCase() === rootKey);
}
