// The limits that no setting changes. Both sides know them.

/** A topic, event, command, user or message id, in UTF-8. */
export const MAX_NAME_BYTES = 255;

/** A member's profile, as JSON in UTF-8. */
export const MAX_PROFILE_BYTES = 1024;

export const MAX_JSON_DEPTH = 64;

/** Messages in one publish, one batch or one page of history. */
export const MAX_BATCH = 1000;

/** A larger frame or body is cut off unread. nginx's `client_max_body_size` agrees. */
export const MAX_FRAME_BYTES = 4 * 1024 * 1024;

/** How long a repeat of a publish's or a call's `id` is recognised. */
export const DUPLICATE_SECONDS = 5 * 60;

/** The same, by `outbox.once`. */
export const ONCE_SECONDS = 24 * 3600;

export const DEFAULT_COMMAND_TTL_SECONDS = 60;
export const DEFAULT_COMMAND_WAIT_SECONDS = 30;
export const MAX_COMMAND_TTL_SECONDS = 7 * 24 * 3600;

/** How long a command's status can be read after it became final. */
export const STATUS_SECONDS = 10 * 60;

/** How long an empty room's presence topic is kept while nobody follows it. */
export const EMPTY_ROOM_SECONDS = 5 * 60;

/** A stream's text, in UTF-8: about half a million tokens. */
export const MAX_STREAM_BYTES = 2 * 1024 * 1024;

/** How long a stream can be read after its last piece. */
export const STREAM_SECONDS = 15 * 60;
