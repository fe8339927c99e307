import { jetstreamManager } from '@nats-io/jetstream';
import { connect } from '@nats-io/transport-node';
import { expect } from 'chai';
import { connectTransport } from '../../sdk/net/connect.ts';
import { createIdentity, type Identity } from '../../sdk/net/identity.ts';
import { streamName } from '../../sdk/net/nats/mailbox.ts';
import type { Transport } from '../../sdk/net/transport.ts';
import { conformance } from '../net/conformance.ts';
import { bytes, collected, failure, record, until } from '../net/helpers.ts';
import { type Cluster, startCluster } from '../support/nats.ts';

describe('NATS', () => {
  let cluster: Cluster;

  describe('as a cluster conforms', () => {
    before(async () => (cluster = await startCluster()));
    after(() => cluster?.stop());
    conformance((identity) => connectTransport(cluster.url, identity));
  });

  describe('as one server conforms', () => {
    before(async () => (cluster = await startCluster({ nodes: 1 })));
    after(() => cluster?.stop());
    conformance((identity) => connectTransport(cluster.url, identity));
  });

  describe('when nodes are killed', () => {
    const [alice, bob, carol] = ['alice', 'bob', 'carol'].map(createIdentity);
    let transports: Transport[];

    function as(identity: Identity): Transport {
      transports.push(connectTransport(cluster.url, identity));
      return transports.at(-1)!;
    }

    async function streamOf({ card }: Identity) {
      const connection = await connect({ servers: cluster.url.split(',') });
      const manager = await jetstreamManager(connection, { checkAPI: false });
      return manager.streams.info(streamName(card.id)).finally(() => connection.close());
    }

    beforeEach(async () => {
      transports = [];
      cluster = await startCluster();
    });
    afterEach(async () => {
      await Promise.all(transports.map((transport) => transport.close()));
      await cluster.stop();
    });

    it("loses no mail with a mailbox's leader, and opens new mailboxes meanwhile", async () => {
      const [sender, receiver] = [as(alice), as(bob)];
      const heard = await record(receiver);
      await sender.post(bob.card.id, bytes('before'));
      const stream = await streamOf(bob);
      expect(stream.config.num_replicas).to.equal(3);
      const leader = Number(stream.cluster?.leader?.replace('node', ''));
      await cluster.kill(leader);

      await sender.post(bob.card.id, bytes('after'));
      expect(await collected(receiver)).to.deep.equal(['before', 'after']);
      await until(() => {
        sender.send(bob.card.id, bytes('live'));
        return heard.live.length;
      });
      await sender.post(carol.card.id, bytes('first ever'));
      expect(await collected(as(carol))).to.deep.equal(['first ever']);

      await cluster.revive(leader);
      await until(async () => {
        (await record(as(carol))).stop();
        return (await streamOf(carol)).config.num_replicas === 3;
      });
    });

    it('moves a listener off each node that dies, and says when none is left', async () => {
      const heard = await record(as(bob));
      await cluster.kill(0);
      await cluster.kill(1);
      const sender = as(alice);
      await until(() => {
        sender.send(bob.card.id, bytes('live'));
        return heard.live.length;
      });
      await cluster.kill(2);
      await until(() => heard.connection.at(-1) === false);
      await failure('RELAY_UNAVAILABLE', () => sender.post(bob.card.id, bytes('')));
      await Promise.all([0, 1, 2].map(cluster.revive));
      await until(() => heard.connection.at(-1));
    });
  });
});
