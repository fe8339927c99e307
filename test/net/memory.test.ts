import { MemoryNetwork } from '../../sdk/net/memory.ts';
import { conformance } from './conformance.ts';

describe('the in-memory transport', () => {
  const network = new MemoryNetwork();
  conformance((identity) => network.connect('memory:', identity));
});
