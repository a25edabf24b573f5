// Makes what a node takes, rules and a test for presence, from the topics' and calls' own.

import type { Contract } from "../../../protocol/kit/contract.js";
import { KitError } from "../../../protocol/kit/errors.js";
import { Rules, type Access, type FindRule } from "../access/rules.js";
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
  function find(topic: string): {
    handler?: UntypedTopics[string];
    params: object;
    pattern?: string;
  } {
    const match = declared.match(topic);
    return match ? { ...match, handler: topics[match.pattern] } : { params: {} };
  }

  const findRule: FindRule = (kind, request) => {
    const fields = request as unknown as { topic: string; call: string; args: unknown };
    const call = kind === "call" && calls[fields.call];
    if (typeof call === "object") {
      return { name: `calls.${fields.call}.allow`, ask: (user) => call.allow(user, fields.args) };
    }
    if (kind === "subscribe" || kind === "publish" || kind === "signal") {
      const { handler, params, pattern } = find(kind === "subscribe" ? request! : fields.topic);
      const name = `topics["${pattern}"].${kind}`;
      if (handler?.[kind]) return { name, ask: (user) => handler[kind]?.(user, params, request!) };
      // Only for a built-in topic does `access` stand in.
      if (pattern && !(isBuiltIn(pattern) && access[kind])) return { name };
    }
    return {
      name: `access.${kind}`,
      ask: access[kind] && ((user) => access[kind]?.(user, request!)),
    };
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

  return { rules: new Rules(findRule, assertExists), lists, hooksOf };
}
