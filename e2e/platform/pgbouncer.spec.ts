import { writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Child } from "../../cli/launcher/child.js";
import { freePort, LOOPBACK } from "../../cli/launcher/ports.js";
import { findProgram } from "../../cli/launcher/programs.js";
import { expect, test } from "../../testing/index.js";
import { Counters } from "../support/faults/counters.js";
import { DATABASE_FAULTS } from "../support/faults/database-faults.js";

const PGBOUNCER = {
  name: "pgbouncer",
  setting: "PGBOUNCER_PATH",
  commands: ["pgbouncer"],
  packages: ["pgbouncer"],
  binary: "usr/sbin/pgbouncer",
  install: "sudo apt install pgbouncer",
};

test("the outbox works through PgBouncer in transaction mode", { tag: "@slow" }, async () => {
  test.setTimeout(240_000);
  const [program, port] = [await findProgram(PGBOUNCER), await freePort()];
  let bouncer;
  const counters = await Counters.start(2, async ({ primary, proxy }) => {
    const file = join(dirname(primary.socket), "pgbouncer.ini");
    writeFileSync(
      file,
      `[databases]\npostgres = host=${LOOPBACK} port=${proxy.port} user=app\n[pgbouncer]
listen_addr = ${LOOPBACK}\nlisten_port = ${port}\nunix_socket_dir =\nauth_type = any
pool_mode = transaction\ndefault_pool_size = 3\nserver_login_retry = 1`,
    );
    const user = process.getuid() === 0 ? ["-u", "nobody"] : [];
    bouncer = new Child("PgBouncer", [program, ...user, file]);
    await bouncer.line((line) => line.includes("process up"));
    return `postgresql://app@${LOOPBACK}:${port}/postgres`;
  });
  try {
    await counters.flow(100);
    expect(bouncer.lines.filter((line) => /WARNING|ERROR/.test(line))).toEqual([]);
    for (const name of ["a node is killed after a commit", "a row is bad", "PostgreSQL crashes"]) {
      await DATABASE_FAULTS[name](counters);
      await counters.flow();
    }
    expect((await counters.verify()).counted).toBeGreaterThan(100);
  } finally {
    await bouncer.stop("SIGKILL");
    await counters.close();
  }
});
