import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { HTTPRoute } from "@kubernetes-models/gateway-api/gateway.networking.k8s.io/v1";
import { Deployment } from "kubernetes-models/apps/v1";
import { PodDisruptionBudget } from "kubernetes-models/policy/v1";
import { Service } from "kubernetes-models/v1";
import { parse, parseAllDocuments, stringify } from "yaml";
import { Child } from "../../cli/launcher/child.js";
import { ROOT } from "../../cli/launcher/folders.js";
import { freePort } from "../../cli/launcher/ports.js";
import { findProgram } from "../../cli/launcher/programs.js";
import { loadConfig } from "../../server/kit/config/load.js";
import { expect, test } from "../../testing/index.js";

const PROMETHEUS = {
  name: "prometheus",
  setting: "PROMETHEUS_PATH",
  commands: ["prometheus"],
  packages: ["prometheus"],
  binary: "usr/bin/prometheus",
  install: "brew install prometheus (or your system's package)",
};

const read = (file) => readFileSync(join(ROOT, "deploy", file), "utf8");

const manifests = ["kubernetes/nodes.yml", "kubernetes/route.yml", "openshift/route.yml"]
  .flatMap((file) => parseAllDocuments(read(file)))
  .map((document) => document.toJS());
const manifest = (kind) => manifests.find((each) => each.kind === kind);

test("the Kubernetes manifests fit their schemas", () => {
  for (const [kind, Model] of Object.entries({
    Deployment,
    Service,
    PodDisruptionBudget,
    HTTPRoute,
  })) {
    expect(manifest(kind).apiVersion).toBe(Model.apiVersion);
    expect(() => new Model(manifest(kind)).validate(), kind).not.toThrow();
  }
  const { to, port } = manifest("Route").spec;
  expect(manifest("Service")).toMatchObject({
    metadata: { name: to.name },
    spec: { ports: [{ name: port.targetPort }] },
  });
});

test("a pod's settings are valid, and its grace period covers its pause and its drain", () => {
  const {
    containers: [container],
    terminationGracePeriodSeconds,
  } = manifest("Deployment").spec.template.spec;
  const env = container.env.map(({ name, value }) => [
    name,
    value?.replace("$(POD_IP)", "fd00::1"),
  ]);
  const config = loadConfig({ ...Object.fromEntries(env), JWT_SECRET: "x".repeat(32) });
  expect(config.PORT).toBe(container.ports[0].containerPort);
  expect(config).toMatchObject({ HOST: "::", ADVERTISE_URL: "http://[fd00::1]:3000" });
  const timeout = manifest("Route").metadata.annotations["haproxy.router.openshift.io/timeout"];
  expect(config.MAX_WAIT_SECONDS).toBeLessThan(parseInt(timeout));
  const pause = Number(container.lifecycle.preStop.exec.command[1]);
  expect(terminationGracePeriodSeconds).toBeGreaterThan(pause + config.DRAIN_SECONDS);
});

test(
  "Prometheus scrapes the nodes, and every query of the dashboard and rules names real metrics",
  { tag: "@slow" },
  async ({ cluster }) => {
    test.setTimeout(180_000);
    const { socket } = await cluster.connect("otter");
    await cluster.publish("user:otter", "notice", { text: "Counted" });
    await socket.emitWithAck("subscribe", { topic: "kit:refused" });

    // The shipped file, but that compose's DNS gives way to this cluster's addresses.
    const config = parse(read("prometheus/prometheus.yml"));
    const targets = cluster.nodes.map(({ url }) => new URL(url).host);
    Object.assign(config.scrape_configs[0], { dns_sd_configs: [], static_configs: [{ targets }] });
    writeFileSync(join(cluster.directory, "prometheus.yml"), stringify(config));
    writeFileSync(join(cluster.directory, "rules.yml"), read("prometheus/rules.yml"));
    const address = `127.0.0.1:${await freePort()}`;
    const flags = [
      "--config.file=prometheus.yml",
      "--storage.tsdb.path=data",
      `--web.listen-address=${address}`,
    ];
    const prometheus = new Child("Prometheus", [await findProgram(PROMETHEUS), ...flags], {
      cwd: cluster.directory,
    });

    try {
      await prometheus.line((line) => line.includes("Server is ready"));
      const api = async (path) =>
        (await cluster.request(`/api/v1/${path}`, { url: `http://${address}` })).body;
      const query = (expr) => api(`query?query=${encodeURIComponent(expr)}`);
      const value = async (expr) => (await query(expr)).data.result[0]?.value[1];
      await expect.poll(() => value("sum(kit_ready)"), { timeout: 60_000 }).toBe("2");
      expect(await value("sum(kit_connections)")).toBe("1");

      const rules = (await api("rules")).data.groups.flatMap((group) => group.rules);
      expect(rules).toHaveLength(parse(read("prometheus/rules.yml")).groups[0].rules.length);
      const panels = JSON.parse(read("grafana/dashboard.json")).panels.flatMap(
        (panel) => panel.targets,
      );
      // A fixed range is empty if Prometheus scrapes too seldom for it.
      expect(panels.filter(({ expr }) => /\[\d/.test(expr))).toEqual([]);
      const known = Object.keys((await api("metadata")).data);
      // The example has no database. outbox.test.ts reads these from a node that has.
      known.push("kit_outbox_age_seconds", "kit_outbox_set_aside", "kit_outbox_up");
      for (const expr of [
        ...rules.map((rule) => rule.query),
        ...panels.map((target) => target.expr.replaceAll("$__rate_interval", "1m")),
      ]) {
        expect(await query(expr), expr).toMatchObject({ status: "success" });
        for (const name of expr.match(/\b(?!histogram_quantile)[a-z]+_\w+/g) ?? []) {
          if (!name.endsWith("_fds") || process.platform === "linux")
            expect(known).toContain(name.replace(/_bucket$/, ""));
        }
      }
    } finally {
      await prometheus.stop("SIGKILL");
    }
  },
);
