import { expect, test } from "vitest";
import { isFull, Rebalancer } from "./rebalancer.js";

/** Runs a cluster second by second. `route` gives the node that a returning client reaches. */
function simulate(counts, seconds, route, stallSeconds = 0) {
  const result = { moves: 0, gaveUp: 0, lastMove: 0, counts };
  const rebalancers = counts.map(() => new Rebalancer(() => result.gaveUp++));
  let returning = 0;
  for (let second = 0; second < seconds; second++) {
    const peers = counts.map((connections, id) => ({
      id,
      connections,
      state: "ready",
      shedding: rebalancers[id].shedding,
    }));
    for (; second >= stallSeconds && returning > 0; returning--) counts[route(peers, returning)]++;
    rebalancers.forEach((rebalancer, id) => {
      const moved = rebalancer.step(id, peers, second * 1000);
      counts[id] -= moved;
      returning += moved;
      result.moves += moved;
      if (moved > 0) result.lastMove = second;
    });
  }
  return result;
}

function roundRobin(peers, turn) {
  const open = peers.filter(({ id }) => !isFull(id, peers));
  return open[turn % open.length].id;
}

test.for([[[1500, 1500, 0]], [[3000, 0, 0]], [[1000, 1000, 1000, 1000, 0]], [[900, 1400, 700]]])(
  "%j evens out with few moves, and then stays still",
  ([counts]) => {
    const mean = counts.reduce((a, b) => a + b) / counts.length;
    const necessary = counts.reduce((sum, count) => sum + Math.max(0, count - mean), 0);
    const result = simulate([...counts], 300, roundRobin);
    for (const count of result.counts) expect(Math.abs(count - mean)).toBeLessThan(mean / 10);
    expect(result.moves).toBeLessThanOrEqual(necessary * 1.5);
    expect(result.lastMove).toBeLessThan(60);
  },
);

test("small differences move nobody", () => {
  expect(simulate([1050, 950], 60, roundRobin).moves).toBe(0);
  expect(simulate([12, 0, 0], 60, roundRobin).moves).toBe(0);
});

test("it gives up when the balancer sends clients back", () => {
  const result = simulate([1000, 0], 300, () => 0);
  expect(result.gaveUp).toBe(1);
  expect(result.moves).toBeLessThan(200);
});

test("clients that are slow to arrive are not taken for ones that come back", () => {
  const result = simulate([1500, 1500, 0], 300, roundRobin, 12);
  expect(result.gaveUp).toBe(0);
  for (const count of result.counts) expect(Math.abs(count - 1000)).toBeLessThan(100);
  expect(result.moves).toBeLessThanOrEqual(1500);
  expect(result.lastMove).toBeLessThan(60);
});

test("a rush of clients is not taken for a crowded node", () => {
  const rebalancer = new Rebalancer(() => {});
  for (let second = 1; second < 20; second++) {
    const peers = [0, 1, 1].map((age, id) => ({
      id,
      state: "ready",
      connections: (second - age) * 500,
    }));
    rebalancer.step(0, peers, second * 1000);
    expect(rebalancer.shedding).toBe(false);
  }
});
