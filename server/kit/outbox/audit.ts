// Each store is the other's witness, so whichever falls back is found out, even if no node saw it happen.
//
// - PostgreSQL keeps the states in which Redis took its rows. Redis must still know those, or it
//   begins a new epoch, as for any other witness.
// - Redis keeps the versions that it took of late, and a mark that PostgreSQL committed after all
//   earlier ones. PostgreSQL must still have both, or a new era begins. Each partition that hears of a
//   new era begins a new epoch.
// - A page may have loaded a commit that was never relayed. So a promoted standby begins an era too.

import { randomUUID } from "node:crypto";
import type { Store } from "../redis/store.js";
import type { Witness } from "../redis/witnesses.js";
import type { Queryable } from "./database.js";
import type { RelayDeps } from "./relay.js";

const READ_STATE = `
  select coalesce(era, '0') as era, coalesce(mark, 0)::text as mark, timeline, kit_timeline() as actual
  from (select) as one left join kit_state on true`;

// Within one process, a later witness vouches for an earlier one.
const READ_WITNESSES = `
  select partition, count(*)::int as count, (array_agg(witness order by id desc))[1] as witness
  from kit_witnesses group by owner, partition`;

const FIND_MISSING = `
  select from unnest($1::text[], $2::bigint[]) as seen (topic, version)
  where version > coalesce((select version from kit_topics where topic = seen.topic), 0) limit 1`;

const WRITE_STATE = `
  insert into kit_state (era, mark, timeline) values ($1, $2, $3)
  on conflict (id) do update set era = $1, mark = $2, timeline = $3`;

/** The most versions that one audit takes from a partition. */
const PAGE = 1000;

type State = Record<"era" | "mark", string> & Record<"timeline" | "actual", string | null>;

/** Tells Redis the outcome, once `tx` has committed. Resolves with whether more is left to audit. */
type Confirm = () => Promise<boolean>;

export async function audit(
  tx: Queryable,
  deps: RelayDeps,
  isKnownLost: boolean,
): Promise<Confirm> {
  const state = (await tx.query<State>(READ_STATE)).rows[0] as State;
  const { rows: witnesses } = await tx.query<{ partition: number; count: number; witness: string }>(
    READ_WITNESSES,
  );
  const asking = deps.stores.all
    .filter(({ isUp }) => isUp)
    .map(async (store) => {
      const own = witnesses.filter(({ partition }) => partition === store.index);
      for (const { witness } of own) store.witnesses.hear(JSON.parse(witness) as Witness, false);
      const [era, mark, recent] = await store.ask("auditOutbox", PAGE);
      const isCrowded = own.reduce((sum, { count }) => sum + count, 0) > 1;
      return { store, era, mark: Number(mark), recent, isCrowded };
    });
  const parts = (await Promise.allSettled(asking)).flatMap((one) =>
    one.status === "fulfilled" ? [one.value] : [],
  );
  await replaceWitnesses(
    tx,
    parts.flatMap(({ store, isCrowded }) => (isCrowded ? store : [])),
  );

  const current = parts.filter(({ era }) => era === state.era);
  const seen = current.flatMap(({ recent }) => recent);
  const columns = [0, 1].map((column) => seen.filter((_, index) => index % 2 === column));
  const isLost =
    isKnownLost ||
    Boolean(state.timeline && state.actual && state.timeline !== state.actual) ||
    current.some(({ mark }) => mark > Number(state.mark)) ||
    (seen.length > 0 && (await tx.query(FIND_MISSING, columns)).rowCount === 1);

  const era = isLost ? randomUUID() : state.era;
  const hasNews = isLost || seen.length > 0 || (state.actual ?? state.timeline) !== state.timeline;
  const mark = String(Number(state.mark) + Number(hasNews));
  if (hasNews) {
    // A mark that a crash could take back would reset everyone for nothing.
    await tx.query("set local synchronous_commit = local");
    await tx.query(WRITE_STATE, [era, mark, state.actual]);
  }

  return async () => {
    const due = parts.filter((part) => hasNews || part.era !== era);
    if (due.some((part) => part.era !== era)) {
      deps.log.warn("The database has failed over, or lost commits. Every subscriber is reset.");
    }
    await Promise.allSettled(
      due.map((part) => part.store.ask("confirmOutbox", part.era, era, mark, part.recent)),
    );
    return parts.some(({ recent }) => recent.length === 2 * PAGE);
  };
}

/** These partitions have just been shown all of theirs, so one of now stands for them. */
async function replaceWitnesses(tx: Queryable, stores: Store[]): Promise<void> {
  if (stores.length === 0) return;
  await tx.query(
    `with removed as (delete from kit_witnesses where partition = any($2))
     insert into kit_witnesses (owner, partition, witness) select $1, * from unnest($2::int[], $3::text[])`,
    [
      stores[0]?.owner,
      stores.map(({ index }) => index),
      stores.map(({ witnesses }) => JSON.stringify(witnesses.answered)),
    ],
  );
}
