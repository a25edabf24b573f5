import { DEVICES } from "../../protocol/app/names.js";
import { hashPassword, verifyPassword, type Account, type Accounts } from "../kit/index.js";

/** No secret: under DEMO the sign-in page hands it to anyone. */
export const DEMO_PASSWORD = "demo";

export const DEMO_PEOPLE = [
  { id: "otter", name: "Otter" },
  { id: "heron", name: "Heron" },
  { id: "lynx", name: "Lynx" },
  { id: "admin", name: "Admin", roles: ["admin"] },
] satisfies Account[];

/** To use your own database, write these two functions against it. */
export function demoAccounts(): Accounts {
  const devices = DEVICES.map(({ id, name }) => ({ id, name, roles: ["device"] }));
  const accounts = new Map([...DEMO_PEOPLE, ...devices].map((account) => [account.id, account]));
  const passwordHash = hashPassword(DEMO_PASSWORD);

  return {
    async verify(username, password) {
      const account = accounts.get(username);
      // An unknown name costs as much time as a known one, so timing does not reveal which exist.
      const matches = await verifyPassword(password, account && (await passwordHash));
      return matches ? account : undefined;
    },
    find: (id) => Promise.resolve(accounts.get(id)),
  };
}
