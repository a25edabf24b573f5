// The delivery guarantee as a function. Times come from one clock, that of the test's process.

export interface Sent {
  id: string;
  /** Before its first try. */
  at: number;
  /** Set once it is acknowledged. */
  seq?: number;
}

/** A batch, as a subscriber got it. */
export interface Heard {
  at: number;
  reset?: boolean;
  messages: { id: string; seq: number }[];
}

export interface Period {
  from: number;
  to: number;
}

export interface Verdict {
  delivered: number;
  /** Acknowledged, and neither delivered nor covered by a reset. */
  lost: number;
  repeated: number;
  resets: number;
  /** Empty if the guarantee held. */
  violations: string[];
}

/**
 * Judges one subscriber of one topic. `losses` are the times at which Redis was made to lose data:
 * each justifies one reset from then on. Nothing else justifies any, outside the `evictions`.
 */
export function check(
  sent: Sent[],
  heard: Heard[],
  losses: number[] = [],
  evictions: Period[] = [],
): Verdict {
  const verdict: Verdict = { delivered: 0, lost: 0, repeated: 0, resets: 0, violations: [] };
  const { violations } = verdict;
  const seqs = new Map<string, number>();
  let previous: number | undefined;
  // A subscriber is owed what was sent after its first batch, or after its last reset.
  let owedFrom = heard[0]?.at ?? 0;
  let unusedLosses = losses;

  for (const { at, reset, messages } of heard) {
    if (reset) {
      verdict.resets++;
      if (!evictions.some(({ from, to }) => from <= at && at <= to)) {
        if (!unusedLosses.some((loss) => loss <= at)) {
          violations.push(`a needless reset after seq ${previous ?? "none"}`);
        }
        unusedLosses = unusedLosses.toSorted((a, b) => a - b).slice(1);
      }
      owedFrom = at;
      previous = undefined;
      seqs.clear();
    }
    for (const { id, seq } of messages) {
      verdict.delivered++;
      if (seqs.has(id)) {
        verdict.repeated++;
        violations.push(`${id} was repeated`);
      } else if (previous !== undefined && seq !== previous + 1) {
        violations.push(`seq ${seq} followed seq ${previous}`);
      }
      seqs.set(id, seq);
      previous = seq;
    }
  }

  for (const { id, at, seq } of sent) {
    if (seq === undefined || at < owedFrom || seqs.get(id) === seq) continue;
    if (seqs.has(id)) {
      violations.push(`${id} was acknowledged as seq ${seq} and delivered as ${seqs.get(id)}`);
    } else {
      verdict.lost++;
      violations.push(`${id} (seq ${seq}) was lost`);
    }
  }
  return verdict;
}
