// compose's `secret` service: makes the signing key once, in a volume that the nodes read.

import { ensureSecret } from "./launcher/credentials.js";

ensureSecret(process.env.STATE_DIR ?? ".local");
