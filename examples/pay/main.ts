/** Reads an invoice, shows what it asks and whose key it is, and pays it from the visitor's wallet. */
import { Dao2Error, parseInvoice, payInvoice, type Invoice } from 'dao2';
import { hexlify, isError, ZeroAddress } from 'ethers';
import { describeAmount, input, keyChecked, show, type Screen } from './view.ts';
import { ETH, Wallet } from './wallet.ts';

/** Counts reviews, so that a slow one cannot draw over a newer one. */
let reviews = 0;

async function review(): Promise<void> {
  if (input.readOnly) return;
  const [text, turn] = [input.value.trim(), ++reviews];
  show(text ? { status: { tone: 'progress', text: 'Reading the invoice…' } } : {});
  if (!text) return;
  const screen = await screenFor(text).catch((error: unknown) => problem(explain(error)));
  if (turn === reviews) show(screen);
}

async function screenFor(text: string): Promise<Screen> {
  const invoice = parseInvoice(text);
  if (invoice.kind === 'standing')
    return problem('This is a standing address, which names no amount. Ask the payee for an invoice.');
  const { amount, expiry, chainId, token: address = ZeroAddress } = invoice;
  const refuse = (reason: string): Screen => ({
    invoice,
    token: address === ZeroAddress ? ETH : undefined,
    ...problem(reason),
  });

  if (amount === undefined) return refuse('This invoice names no amount. Ask the payee for one that does.');
  if (expiry !== undefined && expiry * 1000 < Date.now())
    return refuse('This invoice has expired. Ask the payee for a new one.');
  if (!window.ethereum) return refuse('No wallet was found. Install or enable one, then reload this page.');

  const wallet = new Wallet(window.ethereum);
  const current = await wallet.chainId();
  if (current !== chainId) {
    const action = { label: `Switch to chain ${chainId}`, run: () => void switchChain() };
    const switchChain = (): Promise<void> =>
      wallet.switchTo(chainId).then(review, () => {
        if (input.value.trim() === text)
          show({ ...refuse(`The wallet did not switch. Choose chain ${chainId} in it.`), action });
      });
    return {
      ...refuse(`This invoice is for chain ${chainId}, and your wallet is on chain ${current}.`),
      action,
    };
  }

  const token = await wallet.token(address);
  if (!token) return refuse('The token does not report its decimals. Check its address with the payee.');
  const paidIn = localStorage.getItem(paidKey(invoice));
  if (paidIn) return { invoice, token, ...paid(paidIn) };

  const run = (): void => void pay(wallet, text, ready);
  const ready = {
    invoice,
    token,
    action: { label: `Pay ${describeAmount(amount, token)}`, run, pays: true },
  };
  return ready;
}

async function pay(wallet: Wallet, text: string, ready: Screen & { invoice: Invoice }): Promise<void> {
  const { invoice, token } = ready;
  const paidIn = localStorage.getItem(paidKey(invoice));
  if (paidIn) return show({ invoice, token, ...paid(paidIn) });

  input.readOnly = true;
  const steps = invoice.token === ZeroAddress ? '' : ' A token may need an approval first.';
  show({
    invoice,
    token,
    status: { tone: 'progress', text: `Confirm in your wallet, then wait for a block.${steps}` },
  });
  try {
    const { transaction, receipt } = await payInvoice(await wallet.signer(), text);
    show({ invoice, token, receipt, ...paid(transaction) });
    localStorage.setItem(paidKey(invoice), transaction);
  } catch (error) {
    show({ ...ready, ...problem(explain(error)) });
  } finally {
    input.readOnly = false;
  }
}

/** `payInvoice` keeps no record, so the page remembers what this browser has paid. */
function paidKey({ chainId, publicKey, tag }: Invoice): string {
  return `paid:${chainId}:${hexlify(publicKey)}:${hexlify(tag)}`;
}

function paid(transaction: string): Screen {
  return { status: { tone: 'success', text: `Paid in transaction ${transaction}` } };
}

function problem(text: string): Screen {
  return { status: { tone: 'problem', text } };
}

function explain(error: unknown): string {
  if (error instanceof Dao2Error) return error.message;
  if (isError(error, 'ACTION_REJECTED')) return 'The wallet declined to connect. Nothing was paid.';
  return 'The wallet did not answer. Unlock it, then reload this page.';
}

input.addEventListener('input', () => {
  keyChecked.checked = false;
  void review();
});
window.ethereum?.on?.('chainChanged', () => void review());
void review();
