import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test as base, expect, type BrowserContext, type Page } from "@playwright/test";
import { withSecret } from "../cli/launcher/credentials.js";
import { LOOPBACK } from "../cli/launcher/ports.js";
import { loadClusterSettings } from "../cli/launcher/settings.js";
import {
  readEnvironment,
  readEnvFile,
  type Environment,
} from "../server/kit/config/environment.js";
import { Cluster, type ClusterOptions } from "./cluster.js";
import { findBrowser } from "../cli/launcher/browser.js";
import { Site } from "./site.js";

const MAX_TRIES = 20;

interface TestFixtures {
  /** Set with `test.use({ clusterOptions })`. */
  clusterOptions: ClusterOptions;
  /** A cluster for this test alone, which it may break. */
  cluster: Cluster;
  /** Starts clusters by hand. They close with the test. */
  startCluster: (options?: ClusterOptions) => Promise<Cluster>;
  /** Opens a page in a browser profile of its own, as another person would. */
  visit: (options?: VisitOptions) => Promise<Page>;
}

interface WorkerFixtures {
  /** The site at BASE_URL, or else a cluster that tests share, and so must not break. */
  site: Site;
  /**
   * Settings for the nodes of every cluster; `.env.test` by default. Set them with
   * `test.use({ appEnv })`, or override this with a fixture that starts a service.
   */
  appEnv: Environment;
  /** Gives `site`, and starts it only then. */
  getSite: () => Promise<Site>;
}

export interface VisitOptions {
  /** The shared site if unset. */
  site?: Site;
  path?: string;
  /** Signs in before the page loads, so that it starts with the refresh cookie. */
  as?: { username: string; password: string } | "guest";
  /** The id of the node that the page's first WebSocket must land on. */
  node?: string;
}

export const test = base.extend<TestFixtures, WorkerFixtures>({
  launchOptions: async ({ launchOptions }, use) => {
    await use({ executablePath: await findBrowser(), ...launchOptions });
  },

  appEnv: [({}, use) => use(readEnvFile(".env.test")), { scope: "worker", option: true }],

  getSite: [
    async ({ appEnv }, use) => {
      const url = process.env.BASE_URL;
      let site: Promise<Site> | undefined;
      await use(
        () =>
          (site ??= url ? Promise.resolve(siteAt(new URL(url))) : Cluster.start({ env: appEnv })),
      );
      await site?.then(
        (started) => started.close(),
        () => {},
      );
    },
    { scope: "worker" },
  ],

  site: [async ({ getSite }, use) => use(await getSite()), { scope: "worker" }],

  clusterOptions: [{}, { option: true }],

  startCluster: async ({ appEnv }, use, testInfo) => {
    const clusters: Cluster[] = [];
    await use(async (options) => {
      const cluster = await Cluster.start({ ...options, env: { ...appEnv, ...options?.env } });
      clusters.push(cluster);
      return cluster;
    });
    for (const cluster of clusters) {
      if (testInfo.status !== testInfo.expectedStatus) {
        const path = testInfo.outputPath(`cluster-${clusters.indexOf(cluster)}.log`);
        writeFileSync(path, cluster.log.join("\n"));
        await testInfo.attach("cluster log", { path });
      }
      await cluster.close();
    }
  },

  cluster: async ({ startCluster, clusterOptions }, use) => {
    await use(await startCluster(clusterOptions));
  },

  visit: async ({ browser, getSite }, use) => {
    const contexts: BrowserContext[] = [];
    await use(async ({ site, path: given = "/", as, node } = {}) => {
      const context = await browser.newContext({ baseURL: `${(site ?? (await getSite())).url}/` });
      // Relative, so that it stays under the site's BASE_PATH.
      const path = given.replace(/^\//, "./");
      contexts.push(context);
      if (as) await signIn(context, as);
      if (node) return openOnNode(context, path, node);
      const page = await context.newPage();
      await page.goto(path);
      return page;
    });
    await Promise.all(contexts.map((context) => context.close()));
  },
});

/** On this machine, it is taken to use the secret and certificate that npm start keeps. */
function siteAt({ href, hostname, pathname }: URL): Site {
  const [url, base] = [href, pathname].map((text) => text.replace(/\/$/, "")) as [string, string];
  const env = readEnvironment();
  if (!["localhost", LOOPBACK].includes(hostname)) return new Site(url, env);
  const { STATE_DIR, HTTP_PORT } = loadClusterSettings(env);
  const certificate = join(STATE_DIR, "cert.pem");
  const ca = existsSync(certificate) ? readFileSync(certificate, "utf8") : undefined;
  const httpUrl = url.startsWith("http:") ? url : `http://${LOOPBACK}:${HTTP_PORT}${base}`;
  return new Site(url, withSecret(env, STATE_DIR), ca, httpUrl);
}

async function signIn(context: BrowserContext, as: NonNullable<VisitOptions["as"]>): Promise<void> {
  const [route, data] = as === "guest" ? ["guest", {}] : ["login", as];
  await expect(await context.request.post(`api/auth/${route}`, { data })).toBeOK();
}

/**
 * nginx gives a WebSocket to the node with the fewest. So each try that lands elsewhere is kept
 * open, until the wanted node is the emptiest; then the tries are closed.
 */
async function openOnNode(context: BrowserContext, path: string, node: string): Promise<Page> {
  const misses: Page[] = [];
  while (misses.length < MAX_TRIES) {
    const page = await context.newPage();
    const [opening] = await Promise.all([
      page.waitForEvent("websocket").then((socket) => socket.waitForEvent("framereceived")),
      page.goto(path),
    ]);
    if (String(opening.payload).includes(`"sid":"${node}.`)) {
      await Promise.all(misses.map((miss) => miss.close()));
      return page;
    }
    misses.push(page);
  }
  throw new Error(`No page landed on ${node} in ${MAX_TRIES} tries. Is that node ready?`);
}
