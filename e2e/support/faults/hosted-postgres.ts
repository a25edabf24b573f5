import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import pg from "pg";
import { LOOPBACK } from "../../../cli/launcher/ports.js";
import { Postgres } from "../../../cli/launcher/postgres.js";
import { TcpProxy } from "../proxy.js";
import { until } from "./until.js";

/** PostgreSQL as people rent it: one address, behind which the server can change. */
export class HostedPostgres {
  readonly url: string;
  readonly #directory = mkdtempSync(join(tmpdir(), "standbys-"));
  readonly #servers: Postgres[];

  private constructor(
    public primary: Postgres,
    readonly proxy: TcpProxy,
  ) {
    this.url = `postgresql://app@${LOOPBACK}:${proxy.port}/postgres`;
    this.#servers = [primary];
  }

  static async start(): Promise<HostedPostgres> {
    const primary = await Postgres.start();
    return new HostedPostgres(primary, await TcpProxy.start([primary.socket]));
  }

  /** A copy of the data as of now. The primary restarts for it. */
  async copy(): Promise<string> {
    const dir = join(mkdtempSync(join(this.#directory, "copy-")), "data");
    await this.primary.child.stop("SIGINT");
    execFileSync("cp", ["-a", this.primary.data, dir]);
    await this.primary.restart();
    return dir;
  }

  /** Puts a copy in the primary's place, as after a restore: the same identity, and the same timeline. */
  async restore(dir: string): Promise<void> {
    await this.#switchTo(await this.#serve(dir));
  }

  /** Starts a real standby, and lets it catch up. It then hears nothing of `meanwhile`, and is promoted. */
  async failOver(meanwhile: () => Promise<unknown>): Promise<void> {
    const dir = await this.copy();
    const link = await TcpProxy.start([this.primary.socket]);
    writeFileSync(join(dir, "standby.signal"), "");
    const source = `primary_conninfo=host=${LOOPBACK} port=${link.port} user=app`;
    const standby = await this.#serve(dir, ["-c", source]);
    const streaming = "select from pg_stat_wal_receiver where status = 'streaming'";
    await until("the standby streams", async () => (await ask(standby, streaming)).rowCount);
    link.close();
    await meanwhile();
    await ask(standby, "select pg_promote()");
    await this.#switchTo(standby);
  }

  async close(): Promise<void> {
    this.proxy.close();
    await Promise.all(this.#servers.map((server) => server.stop()));
    rmSync(this.#directory, { recursive: true, force: true });
  }

  async #serve(dir: string, args: string[] = []): Promise<Postgres> {
    const server = await Postgres.start({ dir, args });
    this.#servers.push(server);
    return server;
  }

  async #switchTo(server: Postgres): Promise<void> {
    await this.primary.child.stop("SIGQUIT");
    await this.primary.stop();
    rmSync(this.primary.data, { recursive: true, force: true });
    this.primary = server;
    this.proxy.targets = [server.socket];
  }
}

async function ask({ url }: Postgres, text: string): Promise<pg.QueryResult> {
  const client = new pg.Client(url);
  await client.connect();
  return client.query(text).finally(() => client.end());
}
