/** The credentials that NATS keeps in files, named by DAO2_NATS_* variables. */
import { readFileSync } from 'node:fs';
import { credsAuthenticator, type NodeConnectionOptions, nkeyAuthenticator } from '@nats-io/transport-node';
import { Dao2Error } from '../../errors.ts';
import type { NatsAddress } from './url.ts';

/** Read at each connection, so that renewed files need no restart. */
export function credentials(address: NatsAddress): NodeConnectionOptions {
  const [creds, nkey, ca, cert, key] = ['CREDS', 'NKEY', 'CA', 'CERT', 'KEY'].map(readNamedFile);
  if (Boolean(cert) !== Boolean(key)) {
    throw new Dao2Error(
      'INVALID_ARGUMENT',
      'A client certificate needs both DAO2_NATS_CERT and DAO2_NATS_KEY. Set both.',
    );
  }
  return {
    ...address.login,
    ...(nkey && { authenticator: nkeyAuthenticator(Buffer.from(nkey.trim())) }),
    ...(creds && { authenticator: credsAuthenticator(Buffer.from(creds)) }),
    ...((address.tls || ca || cert) && { tls: { ca, cert, key } }),
  };
}

function readNamedFile(name: string): string | undefined {
  const path = process.env[`DAO2_NATS_${name}`];
  try {
    return path ? readFileSync(path, 'utf8') : undefined;
  } catch (error) {
    // The value is not shown: it may be the secret itself, set there by mistake.
    const { code } = error as NodeJS.ErrnoException;
    throw new Dao2Error(
      'FILE_ERROR',
      `The file that DAO2_NATS_${name} names cannot be read (${code}). Check the path.`,
    );
  }
}
