import { createHash } from "node:crypto";
import { z } from "zod";
import type { Contract } from "../../../protocol/kit/contract.js";
import type { KitError } from "../../../protocol/kit/errors.js";
import { anyJson } from "../../../protocol/kit/requests.js";
import type { CommandStatus } from "../../../protocol/kit/wire.js";
import { checkPayload, jsonField, type Payload } from "../checks/parse.js";
import type { Config } from "../config/settings.js";

/** A command's name, and the fingerprint of the schemas that its sender had for it. */
export interface CommandKind {
  command: string;
  schema?: string;
}

type Part = "result" | "progress";

/**
 * Checks a device's replies. During a deploy its node may not have the sender's schemas. The reply
 * is then stored as it came, marked `unchecked`, and a node that has them checks it on the way out.
 */
export class CommandSchemas {
  readonly #fingerprints = new Map<string, string>();

  constructor(
    private readonly config: Config,
    private readonly contract: Contract,
  ) {
    for (const [name, { result, progress }] of Object.entries(contract.commands ?? {})) {
      const shapes = JSON.stringify([shapeOf(result), progress && shapeOf(progress)]);
      this.#fingerprints.set(name, createHash("sha1").update(shapes).digest("base64").slice(0, 8));
    }
  }

  fingerprint(command: string): string | undefined {
    return this.#fingerprints.get(command);
  }

  /** The fields that a reply adds to its command's status, as JSON with a leading comma. */
  detail({ command, schema }: CommandKind, part: Part, payload: Payload): string {
    if (this.#knows({ command, schema })) {
      return jsonField(part, this.#check(command, part, payload.value));
    }
    return `${jsonField(part, payload)},"unchecked":${JSON.stringify({ command, schema })}`;
  }

  /** A stored status as its caller gets it. */
  finish({ unchecked, ...status }: CommandStatus & { unchecked?: CommandKind }): CommandStatus {
    if (!unchecked || !this.#knows(unchecked)) return status;
    const part = status.state === "done" ? "result" : "progress";
    try {
      return { ...status, [part]: this.#check(unchecked.command, part, status[part]).value };
    } catch (error) {
      const { id, state } = status;
      if (part === "progress") return { id, state };
      const { code = "invalid", message } = error as KitError;
      return { id, state: "failed", error: { code, message } };
    }
  }

  /** Release 1 sends no fingerprint. */
  #knows({ command, schema }: CommandKind): boolean {
    const own = this.fingerprint(command);
    return own !== undefined && own === (schema ?? own);
  }

  #check(command: string, part: Part, value: unknown): Payload {
    const schema = this.contract.commands?.[command]?.[part] ?? anyJson;
    return checkPayload(schema, value, part, this.config.MAX_MESSAGE_BYTES);
  }
}

function shapeOf(schema: z.ZodType): unknown {
  try {
    return z.toJSONSchema(schema, {
      io: "input",
      unrepresentable: "any",
      override({ zodSchema, jsonSchema }) {
        // A default may be made anew each time, such as the date.
        delete jsonSchema.default;
        jsonSchema.code = codeOf(zodSchema);
      },
    });
  } catch {
    return null;
  }
}

/** The text of a schema's `refine` and `transform` functions, which JSON Schema leaves out. */
function codeOf({ _zod: { def } }: z.core.$ZodType | z.core.$ZodCheck): string[] {
  const { checks = [], out } = def as { checks?: z.core.$ZodCheck[]; out?: z.core.$ZodType };
  const { fn, transform } = def as { fn?: () => unknown; transform?: () => unknown };
  const own = [fn, transform].flatMap((code) => code?.toString() ?? []);
  return [...own, ...checks.flatMap(codeOf), ...(out ? codeOf(out) : [])];
}
