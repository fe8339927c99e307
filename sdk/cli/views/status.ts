import type { Balance, DaoStatus } from '../../wallet/books/overview.ts';
import { count, fields, money, table, time } from './layout.ts';

export function describeDao(status: DaoStatus): string[] {
  const { name, threshold, members, epoch, chainId, standing } = status;
  return [
    ...fields([
      ['DAO', `${name}: any ${threshold} of ${members.length} sign, on chain ${chainId}, epoch ${epoch}`],
      ['Key', status.publicKey],
      ['Treasury', status.treasury],
      ['Fingerprint', status.fingerprint],
      ['Standing', standing === 'active' ? undefined : `${standing}: this member holds no current share`],
    ]),
    '',
    ...table(
      ['#', 'MEMBER', 'NOTE'],
      members.map(({ number, name, self, blocked }) => [
        String(number),
        name,
        self ? 'you' : blocked ? 'blocked after a failed check: see `dao2 unblock --help`' : undefined,
      ]),
    ),
  ];
}

export function describeStatus(status: DaoStatus, balances: Balance[] | undefined): string[] {
  const { scan, settings, alerts } = status;
  const rows = (balances ?? []).map((balance) => [
    balance.treasury === undefined ? `${balance.token} does not answer` : money(balance.treasury, balance),
    money(balance.received, balance),
  ]);
  return [
    ...describeDao(status),
    '',
    ...table(['IN THE TREASURY', 'IN OUTPUTS'], rows, 'Balances are unknown, since no node answers.'),
    '',
    ...describeSettings(settings, scan && `to block ${scan.scanned}, final to ${scan.final}`),
    ...alerts.flatMap((alert) => ['', `Alert of ${time(alert.time)}: ${alert.message}`]),
  ];
}

export function describeSettings(settings: DaoStatus['settings'], scanned?: string): string[] {
  const { relay, rpc, confirmations, sponsors } = settings;
  return fields([
    ['Relay', relay],
    ['Nodes', rpc.join(', ')],
    ['Finality', confirmations === undefined ? "the node's word" : count(confirmations, 'confirmation')],
    ['Sponsors', sponsors.join(', ') || 'none'],
    ['Scanned', scanned],
  ]);
}
