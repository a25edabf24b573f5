import { expect, test } from "socketio-cluster-kit/testing";
import type { AppContract } from "../../protocol/app/contract.js";

test("Doing takes no fourth task", { tag: "@cluster" }, async ({ cluster }) => {
  const tasks = await cluster.sql<{ id: string }>(
    `insert into tasks (id, title, status, position)
     select gen_random_uuid(), 'Seeded', status, 0 from unnest($1::text[]) as status returning id`,
    [["To do", "Doing", "Doing", "Doing"]],
  );
  const otter = cluster.client<AppContract>(crypto.randomUUID());

  const move = otter.call("move", { id: tasks[0]!.id, column: "Doing", before: null });
  await expect(move).rejects.toThrow("Doing holds 3 tasks");
  expect(await cluster.sql("select from tasks where status = 'Doing'")).toHaveLength(3);
});
