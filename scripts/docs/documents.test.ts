import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import specs from "@asyncapi/specs";
import { Validator } from "@seriousme/openapi-schema-validator";
import Ajv from "ajv";
import { expect } from "vitest";
import { z } from "zod";
import { contract } from "../../e2e/support/server/app.js";
import { test } from "../../e2e/support/server/bed.js";
import { FROM_SERVER } from "./asyncapi.js";
import { documents } from "./documents.js";
import { ROUTES } from "./openapi.js";

const read = (path) => readFileSync(path, "utf8");

test("the generated files match the schemas", async () => {
  for (const [path, text] of Object.entries(await documents())) {
    expect(read(path), `${path} is out of date. Run npm run docs.`).toBe(text);
  }
});

test("the OpenAPI and AsyncAPI documents are valid", async () => {
  expect(await new Validator().validate("docs/openapi.json")).toEqual({ valid: true });
  const ajv = new Ajv({
    strict: false,
    validateFormats: false,
    validateSchema: false,
    meta: false,
  });
  const validate = ajv.compile(specs.schemas["3.0.0"]);
  const document = JSON.parse(read("docs/asyncapi.json"));
  expect(validate(document) || validate.errors).toBe(true);
  expect(validate({ ...document, operations: { a: { action: "shout" } } })).toBe(false);
});

test("they name exactly the routes that a node has, and describe what it really sends", async ({
  bed,
}) => {
  const accounts = { verify: (id) => ({ id }), find: (id) => ({ id }) };
  const node = await bed.node({
    accounts,
    contract: {
      ...contract,
      topics: { "room:{id}": { events: ["any"], state: z.int() } },
      calls: { count: { args: z.null(), result: z.int() } },
    },
    topics: { "room:{id}": { subscribe: () => true, load: () => 1 } },
    calls: { count: () => 1 },
    env: { DEMO: "1" },
  });
  const routes = node.app.router.stack
    .flatMap(({ handle }) => handle.stack ?? [])
    .flatMap(({ handle }) => handle.stack ?? [])
    .flatMap(({ route }) =>
      route ? `${Object.keys(route.methods)} /api${route.path.replace(":id", "{id}")}` : [],
    );
  expect(routes.sort()).toEqual(Object.keys(ROUTES).sort());

  const client = await bed.connect("lamp", { claims: { roles: "device" }, topic: "room:a" });
  await client.do("serve", {});
  for (const [route, url, body] of [
    ["post /api/publish", "", { topic: "room:a", event: "any", data: 1 }],
    ["get /api/history", "?topic=room:a"],
    ["get /api/presence", "?topic=room:a"],
    ["get /api/users/{id}/connections", ""],
    ["get /api/cluster", ""],
    ["post /api/calls", "", { call: "count" }],
    ["post /api/state", "", { topic: "room:a" }],
    ["get /api/auth/options", ""],
    ["post /api/auth/login", "", { username: "otter", password: "" }],
    ["post /api/commands", "", { destination: "lamp", command: "echo", wait: 0 }],
  ]) {
    const answer = await bed.http(route.split(" ")[1].replace("{id}", "lamp") + url, { body });
    expect(ROUTES[route].answers[answer.status].parse(answer.body)).toEqual(answer.body);
  }
  await expect.poll(() => client.heard.command).toHaveLength(1);
  const events = {
    welcome: await client.welcome,
    messages: client.batches.at(-1),
    command: client.heard.command[0],
  };
  for (const [name, value] of Object.entries(events))
    expect(FROM_SERVER[name].parse(value)).toEqual(value);
});

test("every link in the manual leads somewhere", () => {
  const pages = [
    "README.md",
    ...readdirSync("docs")
      .filter((name) => name.endsWith(".md"))
      .map((name) => `docs/${name}`),
  ];
  const broken = pages.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!http)([^)#]*)#?([^)]*)\)/g)]
      .filter(([, file, anchor]) => {
        const target = file ? join(dirname(page), file) : page;
        if (!existsSync(target)) return true;
        if (!anchor) return false;
        const anchors = (read(target).match(/(?<=^#+ ).*/gm) ?? []).map((heading) =>
          heading
            .toLowerCase()
            .replace(/[^\w -]/g, "")
            .replaceAll(" ", "-"),
        );
        return !anchors.includes(anchor);
      })
      .map(([link]) => `${page} ${link}`),
  );
  expect(broken).toEqual([]);
});
