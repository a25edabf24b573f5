// What the page and the server both name. It is apart from the contract so that the page's script
// holds no schema library.

export const NEWS = "public:news";
export const ALERTS = "home:alerts";
/** Nothing is published here: devices and people subscribe to be seen as present. */
export const AT_HOME = "home:present";
export const TICKS = "cluster:ticks";

/** Each `id` is also the device's account. */
export const DEVICES = [
  { id: "kitchen-light", name: "Kitchen light", kind: "light" },
  { id: "porch-light", name: "Porch light", kind: "light" },
  { id: "thermostat", name: "Thermostat", kind: "thermostat" },
  { id: "alarm", name: "Alarm", kind: "alarm" },
] as const;

export type Device = (typeof DEVICES)[number];

export function deviceTopic(id: string): `home:device:${string}` {
  return `home:device:${id}`;
}

/** The answer of `GET /api/site`. */
export interface Site {
  /** Present under DEMO only. */
  demo?: { usernames: string[]; password: string };
}
