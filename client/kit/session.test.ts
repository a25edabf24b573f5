import { expect, test, vi } from "vitest";
import { createSession } from "./index.js";
import { startNode } from "../../e2e/support/client/rig.js";

const accounts = { verify: (id: string) => ({ id }), find: (id: string) => ({ id }) };

async function signIn() {
  const node = await startNode({ REFRESH_GRACE_SECONDS: "1" }, { accounts });
  const fetched = vi.spyOn(globalThis, "fetch");
  const session = createSession({ url: node.kit.url });
  await session.signIn("otter", "password");
  const [cookie] = (await fetched.mock.results[0].value).headers.get("set-cookie").split(";");
  const otter = await node.connect("otter", { token: session.token });
  const post = (route: string, sent = cookie) =>
    node.bed.fetch(`/api/auth/${route}`, { body: {}, headers: { cookie: sent } });
  return { ...node, session, otter, post };
}

type Ending = (signedIn: Awaited<ReturnType<typeof signIn>>) => Promise<unknown>;

test.each<[string, Ending]>([
  ["a revocation", ({ kit }) => kit.revoke("otter")],
  ["a logout elsewhere", ({ post }) => post("logout")],
  [
    "a replayed cookie",
    async ({ post }) => {
      const [next] = (await post("refresh")).headers.get("set-cookie")!.split(";");
      await post("refresh", next);
      await expect.poll(async () => (await post("refresh")).status, { interval: 200 }).toBe(401);
    },
  ],
  [
    "a revocation that only a request hears of",
    async ({ kit, otter }) => {
      otter.disconnect();
      await kit.revoke("otter");
      await expect(otter.request("/api/history?topic=a")).rejects.toThrow("revoked");
    },
  ],
])("after %s the session is signed out", async (_what, end) => {
  const signedIn = await signIn();
  await end(signedIn);
  await expect.poll(() => signedIn.session.state.get().status).toBe("signed-out");
});

test("the end of an earlier sign-in leaves a later one alone", async () => {
  const { session, otter, post } = await signIn();
  const { token } = await session.signIn("otter", "password");
  const statuses: string[] = [];
  otter.state.watch(({ status }) => statuses.push(status));
  await post("logout");
  await expect.poll(() => statuses).toEqual(["closed", "connecting", "connected"]);
  expect(await session.token(undefined)).toBe(token);
});
