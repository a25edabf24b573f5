import type { AppContract } from "../../../protocol/app/contract.js";
import type { Device } from "../../../protocol/app/names.js";
import type { EventData } from "../../../protocol/kit/index.js";

export type Report = EventData<AppContract, "report">;

const UNHEATED_CELSIUS = 16;

export function firstReport({ kind }: Device): Report {
  if (kind === "thermostat") return { on: true, reading: 18, target: 21, firmware: 1 };
  return { on: kind === "light", reading: 0, firmware: 1 };
}

/** What the sensor says a moment later: watts, degrees Celsius or decibels. */
export function nextReading({ kind }: Device, { on, reading, target = 0 }: Report): number {
  const noise = Math.random() - 0.5;
  switch (kind) {
    case "light":
      return on ? 9 + noise : 0;
    case "thermostat":
      return reading + ((on ? target : UNHEATED_CELSIUS) - reading) / 10 + noise / 5;
    case "alarm":
      return Math.random() < 0.04 ? 75 + noise * 10 : 32 + noise * 6;
  }
}
