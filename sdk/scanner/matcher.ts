/** Tells a DAO's announcements from everyone else's, with no I/O. */
import { bytesToHex, hexToBytes } from '@noble/hashes/utils.js';
import { ownerAddress, vaultAddress } from '../chain/addresses.ts';
import { decodeAnnouncement, peekAnnouncement, type Announcement, type RawLog } from '../chain/announcer.ts';
import { curve, type Point } from '../crypto/curve.ts';
import { hasCode } from '../errors.ts';
import {
  descend,
  pathTags,
  readTags,
  rootNode,
  standingKeys,
  standingTag,
  type Node,
  type Position,
} from '../protocol/lineage.ts';
import type { View } from '../protocol/session.ts';
import { Recent } from './recent.ts';
import type { ViewKey } from './view-key.ts';

/** An announcement with one of this DAO's tags. Anyone can copy a tag, so it proves no payment. */
export interface Match extends Announcement {
  vault: string;
  /** Plain if the announced owner is the child key itself. Only a quorum can check any other owner. */
  mode: 'stealth' | 'plain';
  via: 'invoice' | 'standing' | 'claim';
  /** The paper's Δ: the child key is the root key plus ΔG. */
  childOffset: bigint;
  position?: Position;
}

type Peek = NonNullable<ReturnType<typeof peekAnnouncement>>;
type Route = Pick<Match, 'via' | 'position'> & { child: { publicKey: Point; offset: bigint } };

const CACHED_NODES = 20_000;
const CACHED_PAYERS = 4000;
/** A long walk leaves a node in the cache this often, so that later walks on its branch are short. */
const WAYPOINT_EVERY = 256;

export class Matcher {
  readonly #rootKey: Point;
  readonly #lineages: Lineage[];
  readonly #standing: Standing[];
  readonly #claimed = new Map<string, bigint[]>();

  constructor({ publicKey, views, claimed = [], standing = true }: ViewKey) {
    this.#rootKey = publicKey;
    this.#lineages = views.map((view) => new Lineage(publicKey, view));
    this.#standing = standing ? views.map((view) => new Standing(publicKey, view)) : [];
    for (const { tag, offset } of claimed) {
      this.#claimed.set(bytesToHex(tag), [...(this.#claimed.get(bytesToHex(tag)) ?? []), offset]);
    }
  }

  /** The matches among `logs`, in order. Malformed announcements are skipped. */
  match(logs: RawLog[]): Match[] {
    const peeks = logs.map((log) => peekAnnouncement(log));
    const wellFormed = logs.filter((_, index) => peeks[index]);
    const fields = peeks.filter((peek) => peek !== undefined);
    const tags = hexToBytes(fields.map((peek) => peek.tag).join(''));
    const positions = this.#lineages.map(({ view }) => readTags(view, tags));

    const matches: Match[] = [];
    fields.forEach((peek, index) => {
      const routes: Route[] = [];
      this.#lineages.forEach((lineage, era) => {
        const position = positions[era]?.[index];
        if (position) routes.push({ via: 'invoice', position, child: lineage.nodeAt(position) });
      });
      if (routes.length === 0) this.#addStanding(routes, peek);
      this.#addClaims(routes, peek);
      if (routes.length > 0) matches.push(...describe(wellFormed[index]!, routes));
    });
    return matches;
  }

  #addStanding(routes: Route[], peek: Peek): void {
    for (const standing of this.#standing) {
      const child = standing.childFor(peek);
      if (child) routes.push({ via: 'standing', child });
    }
  }

  /** A forged invoice may pair a true tag with another offset, so one announcement can have several routes. */
  #addClaims(routes: Route[], peek: Peek): void {
    if (this.#claimed.size === 0) return;
    for (const offset of this.#claimed.get(peek.tag.toLowerCase()) ?? []) {
      if (routes.some(({ child }) => child.offset === offset)) continue;
      routes.push({ via: 'claim', child: { publicKey: curve.addBase(this.#rootKey, offset), offset } });
    }
  }
}

function describe(log: RawLog, routes: Route[]): Match[] {
  const announcement = decodeAnnouncement(log);
  if (!announcement || !curve.isPoint(announcement.payerKey)) return [];
  const vault = vaultAddress(announcement.owner);
  return routes.map(({ child, ...route }) => ({
    ...announcement,
    ...route,
    vault,
    mode: ownerAddress(child.publicKey) === announcement.owner ? 'plain' : 'stealth',
    childOffset: child.offset,
  }));
}

/** The keys under one view secret. A branch that is paid in order costs one derivation for each payment. */
class Lineage {
  readonly view: View;
  readonly #root: Node;
  readonly #nodes = new Recent<Node>(CACHED_NODES);

  constructor(rootKey: Point, view: View) {
    this.view = view;
    this.#root = rootNode(rootKey, view);
  }

  nodeAt(position: Position): Node {
    const branch = bytesToHex(position.branch);
    let depth = position.depth;
    while (depth > 0 && !this.#nodes.get(`${branch}/${depth}`)) depth--;
    let node = this.#nodes.get(`${branch}/${depth}`) ?? this.#root;
    for (const tag of pathTags(this.view, position, depth)) {
      node = descend(node, tag);
      depth++;
      if (depth === position.depth || depth % WAYPOINT_EVERY === 0)
        this.#nodes.set(`${branch}/${depth}`, node);
    }
    return node;
  }
}

/** The standing address of one view secret. It costs one multiplication for each new payer key. */
class Standing {
  readonly #keys: { node: Node; scanSecret: bigint };
  readonly #sharedPoints = new Recent<Point>(CACHED_PAYERS);

  constructor(rootKey: Point, view: View) {
    this.#keys = standingKeys(rootKey, view);
  }

  childFor(peek: Peek): Node | undefined {
    const sharedPoint = this.#sharedPoint(peek.payerKey);
    const tag = sharedPoint && standingTag(sharedPoint, hexToBytes(peek.label));
    return tag && bytesToHex(tag) === peek.tag.toLowerCase() ? descend(this.#keys.node, tag) : undefined;
  }

  #sharedPoint(payerKey: string): Point | undefined {
    let sharedPoint = this.#sharedPoints.get(payerKey);
    if (sharedPoint) return sharedPoint;
    try {
      sharedPoint = curve.mulSecret(hexToBytes(payerKey), this.#keys.scanSecret);
    } catch (error) {
      // The key is no point. Checking that first would decompress each key twice.
      if (hasCode(error, 'INVALID_ENCODING')) return undefined;
      throw error;
    }
    this.#sharedPoints.set(payerKey, sharedPoint);
    return sharedPoint;
  }
}
