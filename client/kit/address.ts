import { KitError } from "../../protocol/kit/errors.js";

/** Where the server is. */
export interface Address {
  origin: string;
  /** Its BASE_PATH, such as "/app", or "". */
  path: string;
}

/**
 * `url`, or else the page's own. Undefined where there is neither, as in a server rendering: that is
 * no error until something is sent.
 */
export function addressOf(url: string | undefined): Address | undefined {
  const match = /^(https?:\/\/[^/?#]+)([^?#]*?)\/?$/.exec(url ?? pageUrl());
  if (match) return { origin: match[1]!, path: match[2]! };
  if (url === undefined) return;
  const example = `"https://example.com", with the server's BASE_PATH if it has one`;
  throw new KitError("invalid", `url must be an origin, such as ${example}, not "${url}".`);
}

export function urlOf(address: Address | undefined, path = ""): string {
  if (address) return address.origin + address.path + path;
  throw new KitError("invalid", 'There is no web page here, so pass url: "https://example.com".');
}

function pageUrl(): string {
  // `kit.servePage` writes this tag.
  const tag = globalThis.document?.querySelector<HTMLMetaElement>('meta[name="base-path"]');
  return `${globalThis.location?.origin}${tag?.content ?? ""}`;
}

/** Tells one server's stored changes from another's. */
export function siteOf(address: Address | undefined): string {
  return address ? urlOf(address) : "";
}
