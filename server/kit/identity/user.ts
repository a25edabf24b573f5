import { z } from "zod";
import { KitError } from "../../../protocol/kit/errors.js";
import { name } from "../../../protocol/kit/requests.js";
import { ALL, tagTopic, userTopic } from "../../../protocol/kit/topics.js";
import type { TokenKey } from "../redis/operations.js";

/** Who is behind a connection or a request. */
export interface User {
  id: string;
  name?: string;
  /** The kit knows `service`, `admin`, `device` and `guest`. Others are the app's. */
  roles: string[];
  /** Each value subscribes the user's connections to `tag:<key>:<value>`. */
  tags: Record<string, string[]>;
}

/** A user as a token, a database or a hook gives it. */
export interface Account {
  id: string;
  name?: string;
  roles?: string | string[];
  tags?: Record<string, string | number | boolean | (string | number | boolean)[]>;
}

/** What a token proves, and until when. */
export interface Identity {
  user: User;
  expiresAt: number;
  /** A revocation at or after this covers it: `iat` in microseconds, or see revocation.lua. */
  issued: number;
  /** When its tags were true, in microseconds. A removal at or after this takes one away. */
  dated: number;
  /** The sign-in that the kit issued it for. */
  signIn?: string;
  /** Of the refresh cookie that it came with. */
  generation?: number;
}

const asList = (value: unknown): unknown[] => (Array.isArray(value) ? value : [value ?? []].flat());
const text = z.union([z.string(), z.number(), z.boolean()]).transform(String);

const account = z.object({
  // A larger number has lost digits on its way here, and could be another user's.
  id: z
    .union([z.string(), z.int().transform(String)], "must be text or a whole number below 2^53")
    .pipe(name),
  name: z.string().nullish(),
  roles: z.preprocess(asList, z.array(z.string())).default([]),
  tags: z
    .record(
      z.string().regex(/^[^:]+$/),
      z.preprocess(asList, z.array(text)),
      'must be an object whose keys have no ":"',
    )
    .nullish(),
});

/** Throws `unauthenticated`, naming the claim at fault. */
export function toUser(given: unknown, idClaim = "sub"): User {
  const { data, error } = account.safeParse(given);
  if (!data) {
    const [issue] = error.issues;
    const claim = issue?.path[0] === "id" ? idClaim : String(issue?.path[0]);
    throw new KitError("unauthenticated", `The token's ${claim} is wrong: ${issue?.message}.`);
  }
  const user: User = { id: data.id, roles: data.roles, tags: data.tags ?? {} };
  if (data.name) user.name = data.name;
  if (data.tags && !tagTopics(user).every((topic) => name.safeParse(topic).success)) {
    throw new KitError(
      "unauthenticated",
      "One of the token's tags is too long for a topic's name.",
    );
  }
  return user;
}

/** The topics that a user's connections get without asking. */
export function ownTopics(user: User): string[] {
  return [userTopic(user.id), ...new Set(tagTopics(user)), ALL];
}

/** Takes away the tag that gives this topic. In place, as sockets and requests hold the same user. */
export function dropTag({ tags }: User, topic: string): void {
  for (const [key, values] of Object.entries(tags)) {
    tags[key] = values.filter((value) => tagTopic(key, value) !== topic);
  }
}

export function isService(user: User): boolean {
  return user.roles.includes("service");
}

/** Whose quota pays for what the user stores. */
export function payerOf(user: User | undefined): string | false {
  return user !== undefined && !isService(user) && user.id;
}

/** The form in which the Lua files take a token. */
export function tokenKey({ user, issued, signIn, generation }: Identity): TokenKey {
  return [user.id, issued, signIn ?? false, generation ?? false];
}

function tagTopics({ tags }: User): string[] {
  return Object.entries(tags).flatMap(([key, values]) => values.map((one) => tagTopic(key, one)));
}
