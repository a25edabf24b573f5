// Redis's own count of the time that it spends in the kit's script, and in a bare one, driven in turn.

import { readFileSync } from "node:fs";
import { message } from "../load/traffic.js";
import { Rig } from "../rig.js";
import type { Scenario } from "../scenario.js";

const USERS = 1000;
const TURNS = 5;
const BARE = readFileSync(new URL("../servers/bare.lua", import.meta.url), "utf8");

type Run = (topics: string[]) => Promise<unknown>;

export const script: Scenario = {
  title: "Redis's time for a publish, beside a bare script with the same commands",
  stacks: ["kit", "release2"],
  targets: [
    { figure: "kit / bare, 1 in a run", atMost: 1.8 },
    { figure: "kit / bare, 100 in a run", atMost: 1.4 },
    { figure: "kit / bare, 1 in a run", of: "release2", atMost: 1 },
    { figure: "kit / bare, 100 in a run", of: "release2", atMost: 1 },
  ],
  run: (stack) =>
    Rig.use({ stack }, async (rig) => {
      const { admin } = rig;
      await rig.connectMany(USERS);
      const publisher = await rig.publisher();
      const sha = (await admin.script("LOAD", BARE)) as string;
      const kit: Run = (topics) =>
        publisher.together(() =>
          Promise.all(topics.map((topic) => publisher.ask("publish", message(topic)))),
        );
      const bare: Run = (topics) => {
        const args = topics.flatMap((topic) => [topic, JSON.stringify(message(topic))]);
        return admin.evalsha(sha, 1, "{bare}:meta", ...args);
      };

      let next = 0;
      async function measure(run: Run, size: number, runs: number): Promise<number[]> {
        await admin.config("RESETSTAT");
        for (let count = 0; count < runs; count++) {
          await run(Array.from({ length: size }, () => `user:user${next++ % USERS}`));
        }
        const stats = await admin.info("commandstats");
        const [micros, commands] = [/evalsha:calls=\d+,usec=(\d+)/g, /:calls=(\d+)/g].map((field) =>
          [...stats.matchAll(field)].reduce((sum, [, value]) => sum + Number(value), 0),
        );
        return [micros! / runs / size, commands! / runs];
      }

      const figures: Record<string, number> = {};
      // A topic's first message costs more.
      for (const run of [kit, bare]) await measure(run, 100, USERS / 100);
      for (const [size, runs] of [
        [1, 300],
        [100, 20],
      ] as const) {
        const add = (name: string, value = NaN): void =>
          void (figures[name] = (figures[name] ?? 0) + value / TURNS);
        for (let turn = 0; turn < TURNS; turn++) {
          const [ours, least] = [await measure(kit, size, runs), await measure(bare, size, runs)];
          add(`kit µs, ${size} in a run`, ours[0]);
          add(`bare µs, ${size} in a run`, least[0]);
          add(`kit / bare, ${size} in a run`, ours[0]! / least[0]!);
          add(`commands, kit / bare, ${size} in a run`, ours[1]! / least[1]!);
        }
      }
      return { figures };
    }),
};
