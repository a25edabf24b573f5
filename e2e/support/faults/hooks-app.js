// A node that prints its members' hooks. With HANG set, its onJoin never ends.

import { createKit, loadConfig, runNode } from "../../../dist/server/kit/index.js";

const print = (_params, { name, user, id }) => console.log(`hook ${name} ${user} ${id}`);
const hang = (...args) => new Promise(() => print(...args));

await runNode(() =>
  createKit({
    contract: { events: {}, topics: { desk: {} } },
    config: loadConfig(),
    topics: {
      desk: { subscribe: () => true, onJoin: process.env.HANG ? hang : print, onLeave: print },
    },
  }),
);
