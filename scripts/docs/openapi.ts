import { STATUS_CODES } from "node:http";
import { z } from "zod";
import { MAX_BATCH } from "../../protocol/kit/limits.js";
import * as requests from "../../protocol/kit/requests.js";
import * as shapes from "./shapes.js";

interface Route {
  summary: string;
  auth?: "cookie" | "none";
  query?: z.ZodObject;
  body?: z.ZodType;
  /** By status; null for no body. */
  answers: Record<number, z.ZodType | null>;
  streams?: true;
}

const orMany = (schema: z.ZodType): z.ZodType => z.union([schema, z.array(schema).max(MAX_BATCH)]);

export const ROUTES: Record<string, Route> = {
  "post /api/publish": {
    summary: "Publish a message, or an array of them: all or none",
    body: orMany(requests.publishRequest),
    answers: { 200: orMany(shapes.receipt) },
  },
  "post /api/send": {
    summary: "Send to one connection or a selector, with no replay (service)",
    body: requests.sendRequest,
    answers: { 204: null },
  },
  "get /api/history": {
    summary: "The messages after a cursor, or else the newest",
    query: requests.historyQuery,
    answers: { 200: shapes.batch },
  },
  "post /api/unsubscribe": {
    summary: "Remove a user from a topic (service, admin)",
    body: requests.removalRequest,
    answers: { 204: null },
  },
  "post /api/calls": {
    summary: "Ask the server, and wait for the result (if the contract declares calls)",
    body: requests.callRequest,
    answers: { 200: shapes.callAnswer },
  },
  "post /api/state": {
    summary: "What a topic's load gives (if the contract declares a state)",
    body: requests.stateRequest,
    answers: { 200: shapes.state },
  },
  "post /api/commands": {
    summary: "Send a command, and wait for its final status",
    body: requests.commandRequest,
    answers: { 200: shapes.status, 202: shapes.status },
    streams: true,
  },
  "get /api/commands/{id}": {
    summary: "A command's status (its sender)",
    answers: { 200: shapes.status, 204: null },
    streams: true,
  },
  "get /api/presence": {
    summary: "A page of a topic's members",
    query: requests.presenceQuery,
    answers: { 200: shapes.presence },
  },
  "get /api/users/{id}/connections": {
    summary: "A user's connections (that user, service, admin)",
    answers: { 200: z.object({ connections: z.array(shapes.connection) }) },
  },
  "get /api/auth/options": {
    summary: "The ways to sign in, and whether a refresh cookie came",
    auth: "none",
    answers: { 200: z.object({ login: z.boolean(), guests: z.boolean(), session: z.boolean() }) },
  },
  "post /api/auth/login": {
    summary: "Sign in with a password, and get a refresh cookie",
    auth: "none",
    body: requests.loginRequest,
    answers: { 200: shapes.signIn },
  },
  "post /api/auth/guest": {
    summary: "Sign in as a guest",
    auth: "none",
    answers: { 200: shapes.signIn },
  },
  "post /api/auth/refresh": {
    summary: "Trade the refresh cookie for a token and the next cookie",
    auth: "cookie",
    answers: { 200: shapes.signIn },
  },
  "post /api/auth/logout": { summary: "End this sign-in", auth: "cookie", answers: { 204: null } },
  "post /api/auth/revoke": {
    summary: "End a user's tokens and connections (that user, service, admin)",
    body: requests.userRequest,
    answers: { 204: null },
  },
  "get /api/cluster": {
    summary: "The live nodes (service, admin)",
    answers: { 200: z.object({ nodes: z.array(shapes.node) }) },
  },
  "post /api/cluster/nodes/{id}/drain": { summary: "Drain a node (admin)", answers: { 202: null } },
};

const schemaOf = (schema: z.ZodType): object => shapes.toJsonSchema(schema, "draft-2020-12");
const asJson = (schema: z.ZodType): object => ({
  "application/json": { schema: schemaOf(schema) },
});

function operation(path: string, { summary, auth, query, body, answers, streams }: Route): object {
  const parameters = Object.entries((query?.shape ?? {}) as Record<string, z.ZodType>).map(
    ([name, schema]) => ({
      name,
      in: "query",
      required: !schema.safeParse(undefined).success,
      schema: schemaOf(schema),
    }),
  );
  if (path.includes("{id}"))
    parameters.push({ name: "id", in: "path", required: true, schema: { type: "string" } });
  const responses = Object.entries(answers).map(([status, schema]) => {
    const stream = streams &&
      status === "200" && { "text/event-stream": { schema: { type: "string" } } };
    return [
      status,
      {
        description: STATUS_CODES[status],
        ...(schema && { content: { ...asJson(schema), ...stream } }),
      },
    ];
  });
  return {
    summary,
    security: auth === "none" ? [] : [{ [auth ?? "bearer"]: [] }],
    parameters,
    ...(body && { requestBody: { required: true, content: asJson(body) } }),
    responses: {
      ...Object.fromEntries(responses),
      default: { $ref: "#/components/responses/Error" },
    },
  };
}

export function openApi(version: string, topics: object): object {
  const paths: Record<string, object> = {};
  for (const [name, route] of Object.entries(ROUTES)) {
    const [method, path] = name.split(" ") as [string, string];
    paths[path] = { ...paths[path], [method]: operation(path, route) };
  }
  return {
    openapi: "3.1.0",
    info: { title: "socketio-cluster-kit: HTTP", version },
    servers: [{ url: "http://localhost:8080" }],
    paths,
    "x-topics": topics,
    components: {
      securitySchemes: {
        bearer: { type: "http", scheme: "bearer", bearerFormat: "JWT" },
        cookie: {
          type: "apiKey",
          in: "cookie",
          name: "app_refresh",
          description: "Named <APP_NAME>_refresh, with the prefix __Secure- over https.",
        },
      },
      responses: {
        Error: { description: "A refusal", content: asJson(z.object({ error: shapes.error })) },
      },
    },
  };
}
