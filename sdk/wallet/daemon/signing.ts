/**
 * Signing a proposal, from one member's view. Its only inputs are the intent that this member approved, this
 * member's own outputs, and what the protocols prove. Ω, ρ and the tweak live in this generator and nowhere else.
 */
import { getBytes, Signature, toBeHex } from 'ethers';
import { messageDigest, requestDigest } from '../../chain/request.ts';
import { curve, type Point } from '../../crypto/curve.ts';
import { Dao2Error } from '../../errors.ts';
import { agreeSharedPoints, openOutputs } from '../../protocol/dsag.ts';
import { sign } from '../../protocol/ecdsa/sign.ts';
import type { KeyShare, Protocol, Session } from '../../protocol/session.ts';
import { provePayment } from '../books/receipts.ts';
import { ownVault, type OwnVault } from '../books/vaults.ts';
import { destinationOf, pointsToShare, type Destination } from '../formats/destination.ts';
import type { Fee, PayStep, Spend } from '../formats/intent.ts';
import { payableOf } from '../formats/invoice.ts';
import { messageHash } from '../formats/message.ts';
import type { Body, PaymentProof } from '../formats/records.ts';
import { hasSlot, slotOf } from '../formats/steps.ts';
import type { Plan } from '../group/session.ts';
import { actionsOf, checkFee } from '../proposals/request.ts';
import { rescueTransaction } from '../proposals/rescue-transaction.ts';
import { review } from '../proposals/review.ts';
import { isOpen, referenceOf, shortId, standingOf, statusOf, tally } from '../proposals/status.ts';
import type { Proposal } from '../state/journal.ts';
import type { Seat, Wallet } from '../wallet.ts';
import { announcedOutput } from './confirming.ts';
import type { Pairings } from './pairings.ts';

/** The key that owns a vault, and the tweak that leads to it from the root key. */
interface VaultKey {
  publicKey: Point;
  tweak: bigint;
}

interface Unsigned {
  digest: Uint8Array;
  proofs: PaymentProof[];
  /** The record that publishes the signature. */
  record: (signature: string) => Body;
}

export function planSigning(
  wallet: Wallet,
  pairings: Pairings,
  signers: Seat[],
  id: string,
  fee: Fee | undefined,
): Plan {
  const proposal = wallet.journal.proposal(id);
  if (!proposal) throw new Dao2Error('NOT_FOUND', `This member has not seen proposal ${shortId(id)}.`);
  const { intent } = proposal;
  if (!('vault' in intent))
    throw new Dao2Error('INVALID_ARGUMENT', `Proposal ${shortId(id)} has nothing to sign.`);
  requireSignable(wallet, proposal, signers);
  if (intent.kind === 'spend') checkFee(intent, fee);
  const peers = signers.filter((signer) => signer.id !== wallet.me);
  const unpaired = peers.find((peer) => !pairings.get(peer.id));
  if (unpaired)
    throw new Dao2Error('WRONG_STATE', `This member has no pairwise setup with ${unpaired.name}.`);
  const { key, epoch } = wallet.keys;
  const vault = ownVault(wallet, intent.vault);

  function* prepare(session: Session, vaultKey: VaultKey): Protocol<Unsigned> {
    const { chainId } = epoch;
    if (intent.kind === 'spend') {
      const destinations = yield* deriveDestinations(session, key, vaultKey, intent);
      const actions = actionsOf(intent, fee, vaultKey.publicKey, destinations);
      const request = {
        chainId,
        owner: vault.owner,
        nonce: intent.nonce,
        deadline: proposal!.expiry,
        reference: referenceOf(id),
        actions,
      };
      const proofs = [...destinations].map(([step, destination]) =>
        provePayment(payableOf(step.invoice), destination),
      );
      return {
        digest: requestDigest(request),
        proofs,
        record: (signature) => ({ kind: 'signed', proposal: id, request: { ...request, signature } }),
      };
    }
    const digest =
      intent.kind === 'message'
        ? messageDigest(chainId, vault.vault, messageHash(intent.content))
        : getBytes(
            rescueTransaction(chainId, intent as Extract<typeof intent, { kind: 'rescue' }>).unsignedHash,
          );
    return { digest, proofs: [], record: (signature) => ({ kind: 'signature', proposal: id, signature }) };
  }

  function* protocol(session: Session): Protocol<void> {
    const vaultKey = yield* recoverVaultKey(session, key, vault);
    const { digest, proofs, record } = yield* prepare(session, vaultKey);
    const mark = (): void =>
      wallet.store.transaction(() => {
        // The last moment at which a rejection or a rival can still count.
        requireSignable(wallet, proposal!, signers);
        wallet.publish({ kind: 'mark', proposal: id, proofs });
      });
    const { r, s, yParity } = yield* pairings.use(peers, (pairings) =>
      beforeRelease(
        sign(session, { key, epoch: epoch.number, pairings, digest, tweak: vaultKey.tweak }),
        mark,
      ),
    );
    wallet.publish(record(Signature.from({ r: toBeHex(r, 32), s: toBeHex(s, 32), yParity }).serialized));
    wallet.info(`Signed proposal ${shortId(id)}.`);
  }
  return { parties: signers, topic: id, protocol };
}

/** Whether this member has backed, or a quorum has approved, something that takes this proposal's place. */
export function isReplaced(wallet: Wallet, { id, intent }: Proposal): boolean {
  if (!hasSlot(intent)) return false;
  return wallet.journal.about('proposal', slotOf(intent)).some((rival) => {
    if (rival.intent.kind !== 'spend' || rival.intent.replaces !== id || !isOpen(statusOf(wallet, rival)))
      return false;
    const { approvers, threshold } = tally(wallet, rival);
    return approvers.length >= threshold || approvers.includes(wallet.me);
  });
}

function requireSignable(wallet: Wallet, proposal: Proposal, signers: Seat[]): void {
  const { id, intent } = proposal;
  const refuse = (why: string): Dao2Error => new Dao2Error('WRONG_STATE', `Proposal ${shortId(id)} ${why}.`);
  const { approvers, threshold } = tally(wallet, proposal);
  const standing = standingOf(wallet, proposal);
  if (!approvers.includes(wallet.me)) throw refuse('has not been approved by this member');
  if (standing !== 'approved' || proposal.epoch !== wallet.keys.epoch.number) throw refuse(`is ${standing}`);
  if (signers.length !== threshold || !signers.every((signer) => approvers.includes(signer.id))) {
    throw refuse(`is signed by ${threshold} of its approvers, and by nobody else`);
  }
  if (hasSlot(intent) && wallet.state.executions.get(slotOf(intent)))
    throw refuse('has a nonce that is spent');
  if (isReplaced(wallet, proposal)) throw refuse('is being replaced');
  review(wallet, proposal, 'sign');
}

/** Steps 2.1 and 2.2, anew for each spend. */
function* recoverVaultKey(session: Session, key: KeyShare, { opening }: OwnVault): Protocol<VaultKey> {
  if (opening?.mode !== 'stealth') {
    const tweak = opening?.childOffset ?? 0n;
    return { publicKey: curve.addBase(key.publicKey, tweak), tweak };
  }
  const [opened] = (yield* openOutputs(session, { key, outputs: [announcedOutput(opening)] })).opened;
  if (opened) return opened;
  throw new Dao2Error(
    'PROTOCOL_ABORT',
    `The vault ${opening.vault} does not belong to the announcement that was confirmed for it. Nothing was signed.`,
  );
}

/** Step 1.2, in one run for all the payments of a spend. A is the key of the vault that pays. */
function* deriveDestinations(
  session: Session,
  key: KeyShare,
  payer: VaultKey,
  spend: Spend,
): Protocol<Map<PayStep, Destination>> {
  const steps = spend.steps.filter((step) => step.kind === 'pay');
  const needs = steps.map(({ invoice }) => pointsToShare(payableOf(invoice)));
  const task = {
    key,
    tweak: payer.tweak,
    points: needs.flat(),
    labels: steps.length,
    commitOpen: spend.commitOpen ?? true,
  };
  const { shared, labels } =
    task.points.length > 0 ? yield* agreeSharedPoints(session, task) : { shared: [], labels: [] };
  return new Map(
    steps.map((step, index) => {
      const own = shared.splice(0, needs[index]!.length);
      return [
        step,
        destinationOf(payableOf(step.invoice), payer.publicKey, own, labels[index] ?? new Uint8Array(32)),
      ];
    }),
  );
}

/**
 * Calls `mark` before the message that can complete a signature leaves. The last signer can keep the signature
 * and report a failure, so from then on the proposal counts as possibly signed.
 */
function* beforeRelease<T>(protocol: Protocol<T>, mark: () => void): Protocol<T> {
  let step = protocol.next(new Map());
  // A lone signer sends nothing: its signature is released by being returned.
  if (step.done) mark();
  while (!step.done) {
    if (step.value.releasesSignature) mark();
    step = protocol.next(yield step.value);
  }
  return step.value;
}
