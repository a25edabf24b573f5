// Makes what a node takes, rules and a test for presence, from the topics' and calls' own.

import type { Contract } from "../../../protocol/kit/contract.js";
import { KitError } from "../../../protocol/kit/errors.js";
import { Rules, type Access } from "../access/rules.js";
import type { UntypedHandlers } from "../calls/handlers.js";
import { isBuiltIn, type DeclaredTopics } from "../checks/topics.js";
import { subjectOf } from "../delivery/reserved.js";
import type { HooksOf } from "../presence/hooks.js";
import type { UntypedTopics } from "./handlers.js";

interface Given {
  access?: Access<Contract>;
  topics?: UntypedTopics;
  calls?: UntypedHandlers;
  presence?: (topic: string) => boolean;
}

export function applyTopics(
  declared: DeclaredTopics,
  { access = {}, topics = {}, calls = {}, presence }: Given,
): { rules: Rules; lists: (topic: string) => boolean; hooksOf: HooksOf } {
  /** `isOwn` is false where `access` stands in for a rule that is left out. */
  function find(topic: string): {
    handler?: UntypedTopics[string];
    params: object;
    isOwn: boolean;
  } {
    const match = declared.match(topic);
    if (!match) return { params: {}, isOwn: false };
    return {
      handler: topics[match.pattern],
      params: match.params,
      isOwn: !isBuiltIn(match.pattern),
    };
  }

  const combined: Access<Contract> = {
    subscribe(user, topic) {
      const { handler, params } = find(topic);
      return handler?.subscribe
        ? handler.subscribe(user, params)
        : (access.subscribe?.(user, topic) ?? false);
    },
    publish(user, message) {
      const { handler, params, isOwn } = find(message.topic);
      if (handler?.publish) return handler.publish(user, params, message);
      return !isOwn && (access.publish?.(user, message) ?? false);
    },
    signal(user, signal: { topic: string }) {
      const { handler, params, isOwn } = find(signal.topic);
      if (handler?.signal) return handler.signal(user, params, signal);
      return !isOwn && (access.signal?.(user, signal as never) ?? false);
    },
    call(user, request: { call: string; args: unknown }) {
      const handler = calls[request.call];
      if (typeof handler === "object") return handler.allow(user, request.args);
      return access.call?.(user, request as never) ?? false;
    },
    command: (user, request) => access.command?.(user, request) ?? false,
    serve: (user) => access.serve?.(user) ?? false,
  };

  const lists = (topic: string): boolean =>
    find(topic).handler?.presence ?? presence?.(topic) ?? false;

  const hooksOf: HooksOf = (topic) => {
    const { handler, params } = find(topic);
    return handler?.onJoin || handler?.onLeave ? { hooks: handler, params } : undefined;
  };

  function assertExists(topic: string): void {
    const subject = subjectOf(topic);
    declared.require(subject);
    // Its members are kept for its hooks alone.
    if (subject === topic || !hooksOf(subject) || lists(subject)) return;
    throw new KitError("forbidden", "This topic does not list its members.", { field: "topic" });
  }

  return { rules: new Rules(combined, assertExists), lists, hooksOf };
}
