import type { VNode } from 'preact';
import { useConsole } from '../context.ts';
import { Badge, Card, Fact, Heading, Notice } from '../parts/layout.tsx';
import { Copyable, Message, Time } from '../parts/text.tsx';
import { chainName, count } from '../wording.ts';
import { Balances } from './balances.tsx';
import { ProposalCard } from './proposals.tsx';

const PROPOSALS_SHOWN = 3;

export function Overview(): VNode {
  const { status, proposals, waiting } = useConsole().snapshot;
  // Those that wait for this member come first.
  const mine = proposals.page === 0 ? proposals.items.slice(0, Math.min(waiting, PROPOSALS_SHOWN)) : [];
  const lead =
    waiting === 0
      ? 'Nothing is waiting for you.'
      : `${count(waiting, 'proposal')} ${waiting === 1 ? 'is' : 'are'} waiting for you.`;
  return (
    <>
      <Heading title="Overview" lead={lead} />
      <div class="columns">
        <div class="stack">
          <Alerts />
          <Balances />
          {mine.map((proposal) => (
            <ProposalCard key={proposal.id} proposal={proposal} />
          ))}
          {waiting > mine.length && <a href="#proposals">See all {waiting} that are waiting</a>}
        </div>
        <div class="stack">
          <Members />
          <Scan />
          <Card title="This DAO">
            <dl class="facts stacked">
              <Fact title="Treasury, to fund it">
                <Copyable value={status.treasury} what="treasury address" />
              </Fact>
              <Fact title="Public key, for payers' contacts">
                <Copyable value={status.publicKey} what="public key" />
              </Fact>
              <Fact title="Fingerprint, the same for all members">
                <code>{status.fingerprint}</code>
              </Fact>
            </dl>
          </Card>
        </div>
      </div>
    </>
  );
}

function Members(): VNode {
  const { snapshot, live } = useConsole();
  const { members, threshold } = snapshot.status;
  const known = live && members.every(({ online }) => online !== undefined);
  const ready = members.filter(({ online, blocked }) => online && !blocked).length;
  return (
    <Card
      title="Members"
      aside={
        <small>
          Any {threshold} of {members.length} can sign
        </small>
      }
    >
      <ul class="members">
        {members.map(({ number, name, self, online, blocked }) => (
          <li key={number}>
            <span class={`dot ${known && online ? 'good' : ''}`} />
            <span>
              <bdi>{name}</bdi> {self && <small>(you)</small>}{' '}
              {blocked && <Badge label={['Blocked', 'bad']} />}
            </span>
            <small>{!known ? 'Unknown' : online ? 'Online' : 'Offline'}</small>
          </li>
        ))}
      </ul>
      {known && ready < threshold && (
        <p class="muted">Too few are online to sign. You can still propose and approve.</p>
      )}
    </Card>
  );
}

function Scan(): VNode {
  const { scan, chainId } = useConsole().snapshot.status;
  const block = (number: number): string => number.toLocaleString('en');
  return (
    <Card
      title="Scan"
      aside={
        <Badge
          label={
            !scan ? ['Starting', 'busy'] : scan.caughtUp ? ['Caught up', 'good'] : ['Catching up', 'busy']
          }
        />
      }
    >
      {scan?.caughtUp === false && (
        <progress aria-label="Blocks scanned" value={scan.scanned} max={scan.latest} />
      )}
      <p class="muted">
        {!scan
          ? `${chainName(chainId)} has not been read yet.`
          : scan.caughtUp
            ? `Read to block ${block(scan.scanned)}, final to ${block(scan.final)}.`
            : `Read to block ${block(scan.scanned)} of ${block(scan.latest)}. Later payments do not show yet.`}
      </p>
    </Card>
  );
}

function Alerts(): VNode | null {
  const { alerts } = useConsole().snapshot.status;
  const [newest, ...earlier] = [...alerts].reverse().map(({ time, message, blamed }) => (
    <Notice key={message} tone="bad">
      <p>
        <Message text={message} />
      </p>
      <small>
        <Time seconds={time} />
        {blamed.map((name) => (
          <>
            {' '}
            · <bdi>{name}</bdi> is at fault
          </>
        ))}
      </small>
    </Notice>
  ));
  return newest ? (
    <Card title="Failed checks">
      {newest}
      {earlier.length > 0 && (
        <details>
          <summary>{earlier.length} earlier</summary>
          <div class="stack">{earlier}</div>
        </details>
      )}
    </Card>
  ) : null;
}
