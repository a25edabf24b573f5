import type { AppContract } from "../../protocol/app/contract.js";
import { DEVICES } from "../../protocol/app/names.js";
import type { Access, Topics, User } from "../kit/index.js";

const isDevice = (user: User): boolean => user.roles.includes("device");
const isAdmin = (user: User): boolean => user.roles.includes("admin");
export const isPerson = (user: User): boolean => !isDevice(user) && !user.roles.includes("guest");

/** Who may do what in each topic. All else is denied, except to the role `service`. */
export const topics: Topics<AppContract> = {
  "user:{id}": { publish: isPerson },
  "public:{name}": { subscribe: () => true },
  "room:{name}": { subscribe: isPerson, publish: isPerson, signal: isPerson, presence: true },
  "home:present": { subscribe: (user) => isPerson(user) || isDevice(user), presence: true },
  "home:alerts": { subscribe: isPerson, publish: isDevice },
  "home:device:{id}": {
    subscribe: (user, { id }) => isPerson(user) || (isDevice(user) && user.id === id),
    publish: (user, { id }) => isDevice(user) && user.id === id,
  },
  "cluster:ticks": { subscribe: isAdmin, presence: true },
  "cluster:count:{id}": { subscribe: isAdmin, publish: isAdmin },
};

/** Who may command devices, and who may be one. */
export const access: Access<AppContract> = {
  command(user, { destination, command }) {
    return isPerson(user) && command !== "echo" && DEVICES.some(({ id }) => id === destination);
  },
  serve: isDevice,
};
