// A small app for the kit's own tests, so that they outlive the example.

import { z } from "zod";
import { anyJson, defineContract } from "../../../server/kit/index.js";

export const contract = defineContract({
  events: {
    note: z.object({ text: z.string(), level: z.number().optional() }),
    any: anyJson,
  },
  commands: {
    echo: { args: anyJson, result: anyJson },
    double: { args: z.number(), result: z.number(), progress: z.string() },
  },
  clusterEvents: { changed: z.object({ n: z.number() }) },
  selectors: { onPage: z.string() },
});

const isMember = (user) => !user.roles.includes("guest");

export const options = {
  contract,
  access: {
    subscribe: (user, topic) =>
      topic.startsWith("public:") ||
      (topic.startsWith("room:") && isMember(user)) ||
      (topic === "staff" && user.roles.includes("admin")),
    publish: (user, { topic }) => /^(room|user):/.test(topic) && isMember(user),
    command: (user, { destination }) => destination.startsWith("lamp") && isMember(user),
    serve: (user) => user.roles.includes("device"),
  },
  presence: (topic) => topic.startsWith("room:"),
  selectors: { onPage: ({ data }, page) => data.page === page },
};
