// How the nodes tell the living from the dead.

export const BEAT_MS = 1000;

/** A node this silent has missed a heartbeat. */
export const MISSED_BEAT_MS = 1400;

/** A node that has not heard its own heartbeat for this long is not ready. */
export const DEAF_MS = 3500;

/** A node this silent is dead: it leaves the registry, and the others clear away its holdings. */
export const LEASE_MS = 7000;
