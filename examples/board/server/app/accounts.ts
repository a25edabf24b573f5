import { z } from "zod";
import { hashPassword, KitError, verifyPassword, type Accounts } from "socketio-cluster-kit/server";
import { BOARD, type Person } from "../../protocol/app/board.js";
import { outbox, pool } from "./database.js";

export const PERSON = "id, coalesce(shown_name, name) as name";

const BAD_NAME = "A name has 2 to 30 letters, digits, spaces or dashes.";

// Many scripts need marks and joiners between their letters.
const username = z
  .string(BAD_NAME)
  .overwrite((name) => name.normalize().replace(/\s+/g, " ").trim())
  .regex(/^[\p{L}\p{N}-](?:[\p{L}\p{M}\p{N} .'’-]|\u200c|\u200d){1,29}$/u, BAD_NAME);

const signUpForm = z.object({
  username,
  password: z
    .string()
    .min(8, "A password has at least 8 characters.")
    .max(200, "That password is too long."),
});

export const accounts: Accounts = {
  async verify(name, password) {
    const { rows } = await pool.query<Person & { password_hash: string }>(
      `select ${PERSON}, password_hash from accounts where name = $1`,
      [username.safeParse(name).data?.toLowerCase()],
    );
    // Called for an unknown name too, so that it takes as long.
    return (await verifyPassword(password, rows[0]?.password_hash)) ? rows[0] : undefined;
  },
  async find(id) {
    return (await pool.query<Person>(`select ${PERSON} from accounts where id = $1`, [id])).rows[0];
  },
};

export async function signUp(body: unknown): Promise<Person> {
  const { data: form, error } = signUpForm.safeParse(body);
  if (error) throw new KitError("invalid", error.issues[0]!.message);
  const hash = await hashPassword(form.password);
  return outbox.transaction(async (tx) => {
    const { rows } = await tx.query<Person>(
      `insert into accounts (name, shown_name, password_hash) values ($1, $2, $3)
       on conflict do nothing returning ${PERSON}`,
      [form.username.toLowerCase(), form.username, hash],
    );
    if (!rows[0]) throw new KitError("invalid", "That name is taken. Choose another, or sign in.");
    await outbox.publish(tx, BOARD, "joined", rows[0]);
    return rows[0];
  });
}
