// Everything that can be asked of Redis. Each operation is the Lua function of that name.
// Lua has no null, so `false` stands for "none" on the way in. On the way out, false becomes null.

import type { CommandState, NodeInfo, StreamEnd } from "../../../protocol/kit/wire.js";

/** A place in a topic: just after the message `seq`, which was stored at `time` (microseconds). */
export interface Position {
  epoch: number;
  seq: number;
  time: number;
}

/** A node's entry in the registry. */
export interface Peer extends NodeInfo {
  owner: string;
  /** It is moving clients to emptier nodes. */
  shedding: boolean;
  /** Unset for release 2 and earlier, which do not know `kit.recheck`. */
  rechecks?: true;
  /** Of its page, or "". Unset for release 2 and earlier. */
  build?: string;
}

/** A cost against one allowance, as the time that it takes to earn back. */
export interface Charge {
  name: string;
  costMs: number;
  burstMs: number;
}

export interface SignInTerms {
  lifeMs: number;
  graceMs: number;
  tokenMs: number;
  /** How many sign-ins of each kind its group keeps. */
  most: number;
}

interface NewCommand {
  id: string;
  destination: string;
  name: string;
  schema?: string;
  from: string;
  fields: string;
  ttlMs: number;
  identity?: string;
}

type Flag = 1 | null;
/** Whose quota pays. */
type Payer = string | false;
type PageSize = { limit: number; bytes: number };

export type NewMessage = [topic: string, fields: string, identity?: string];
export type VersionedMessage = [
  topic: string,
  fields: string | false,
  version: string,
  previous: string,
  newest: string | false,
  wasSetAside: boolean,
];
export type StoredStreamState = "running" | StreamEnd["state"];
export type TokenKey = [
  user: string,
  issued: number,
  signIn: string | false,
  generation: number | false,
];
export type PageAnswer = [
  epoch: number,
  seq: number,
  time: string,
  state: "more" | "end" | "reset",
  json: string,
];

export interface Operations {
  publish(
    messages: NewMessage[],
    payer: Payer,
    token?: TokenKey | false,
    histories?: (string | false)[],
  ): number[];
  send(target: string, fields: string): null;
  signal(topic: string, json: string): null;
  read(
    topic: string,
    query: PageSize & { since?: Position; last?: number; follow?: true },
  ): PageAnswer;
  readBack(
    topic: string,
    query: PageSize & { to?: Position },
  ): [...PageAnswer, seqBefore: number, timeBefore: string];
  unfollow(topics: string[]): null;
  isFollowed(topic: string): Flag;
  relay(fields: string[]): string;
  barrier(): null;

  publishVersioned(messages: VersionedMessage[], histories?: (string | false)[]): number | "ahead";
  auditOutbox(limit: number): [era: string, mark: string, recent: string[]];
  confirmOutbox(auditedEra: string, era: string, mark: string, recent: string[]): null;

  openStream(topic: string, producer: string): StoredStreamState | "taken";
  writeStream(
    topic: string,
    producer: string,
    index: number,
    event: "piece" | "end",
    json: string,
  ): StoredStreamState;
  cancelStream(topic: string): Flag;

  members(
    topic: string,
    after: string,
    limit: number,
  ): [
    count: number,
    users: string[],
    connections: (string | null)[],
    PageAnswer,
    profiles: (string | null)[],
  ];
  connections(user: string): string[];

  takeHooks(count: number, holdMs: number): [member: string, event: string, tries: number][];
  settleHook(member: string, event: string, tries: number, againMs: number | false): null;

  command(command: NewCommand, payer: Payer): [id: string, version?: number, status?: string];
  describe(
    id: string,
  ): [destination: string, name: string, state: CommandState, schema: string | null] | null;
  statuses(
    id: string,
    after: number | false,
  ): [from: string, newest: number, first: number, json: string] | null;
  take(
    owner: string,
    destination: string,
    connection: string,
    count: number,
    bytes: number,
  ): [deliveries: [json: string, schema: string | null][], stillWaiting: number];
  reply(id: string, state: string, detail: string, payer: Payer): null;
  stopServing(destinations: string[]): null;

  beginCall(
    identity: string,
    name: string,
    attempt: string,
    payer: Payer,
    retry: number,
  ): [state: "run" | "wait" | "done" | "other", answer?: string | null];
  readCall(identity: string): string | null;
  finishCall(identity: string, name: string, answer: string, payer: Payer): string | null;
  releaseCall(identity: string, attempt: string): null;

  beat(
    sentAt: number,
    reapUntil: number,
    feedOffset: string,
  ): [hadLease: Flag, moreToSweep: Flag, now: number];
  sweep(reapUntil: number): Flag;
  leave(): null;
  register(node: Peer, wantsListing: boolean): [hasId: Flag, nodes: string];
  nodes(): string;
  admit(user: string, owner: string, holding: string, limit: number | false): null;
  hold(owner: string, holdings: string[], details: (string | false)[]): null;
  renew(owner: string, holdings: string[], details: (string | false)[]): null;
  drop(owner: string, holdings: string[]): null;
  holdings(owner: string): string[];

  check(token: TokenKey): null;
  revoke(user: string, sentAt: number, keepMs: number): number;
  lastRevocation(user: string): number;
  copyRevocation(user: string, revoked: number, keepMs: number): null;
  untag(user: string, topic: string, mark: number, keepMs: number): null;
  untagged(user: string, dated: number): string[];
  copyLogout(signIn: string, keepMs: number): null;
  control(event: string, json: string): null;
  signIn(id: string, user: string, isGuest: boolean, group: string, terms: SignInTerms): number;
  signedIn(id: string): [user: string, isGuest: 0 | 1, generation: number];
  rotate(id: string, generation: number, terms: SignInTerms): [generation: number, issued: number];
  signOut(id: string, tokenMs: number): string;
  spend(charges: Charge[], dryRun: boolean): number;
}

export type Operation = keyof Operations;

interface Traits {
  /** REDIS_MIN_REPLICAS applies. What is `wished` waits for the replicas, but succeeds without. */
  durable?: "needed" | "wished";
  /** It waits behind all others, so that no reader can hold up a publish or a heartbeat. */
  yields?: true;
  /** Its answer goes to a user, and so waits until the revocations before it are applied. */
  guarded?: true;
}

const READ: Traits = { yields: true, guarded: true };
const DURABLE: Traits = { durable: "needed" };

export const TRAITS: { [Name in Operation]?: Traits } = {
  read: READ,
  readBack: READ,
  members: READ,
  connections: READ,
  statuses: READ,
  readCall: READ,
  // In line with the reads that follow, or it could undo a later one.
  unfollow: { yields: true },
  take: { guarded: true },
  barrier: { guarded: true },
  publish: DURABLE,
  publishVersioned: DURABLE,
  openStream: DURABLE,
  writeStream: DURABLE,
  cancelStream: DURABLE,
  command: DURABLE,
  reply: DURABLE,
  // Its work is done, and to refuse the answer would not undo that.
  finishCall: { durable: "wished" },
  revoke: DURABLE,
  copyRevocation: DURABLE,
  untag: DURABLE,
  copyLogout: DURABLE,
  control: DURABLE,
  signOut: DURABLE,
};
