// Turns TRUST_PROXY into nginx's proxies.conf. A node then needs to trust nginx alone.

import type { Config } from "../../server/kit/config/settings.js";

export function renderProxies(trusted: Config["TRUST_PROXY"] = 0): string {
  const lines = Array.isArray(trusted) ? byAddress(trusted) : byCount(trusted - 1);
  const scheme = `map "$is_proxied:$http_x_forwarded_proto" $client_scheme {
  default $scheme;
  "~*^1:https(,|$)" https;
  "~*^1:http(,|$)" http;
}`;
  return [...lines, scheme, ""].join("\n");
}

function byAddress(ranges: string[]): string[] {
  return [
    ...ranges.map((range) => `set_real_ip_from ${range};`),
    "real_ip_header X-Forwarded-For;",
    "real_ip_recursive on;",
    `geo $realip_remote_addr $is_proxied { default 0; ${ranges.map((one) => `${one} 1;`).join(" ")} }`,
    "map $remote_addr $client_address { default $remote_addr; }",
  ];
}

/** Each proxy adds the address that it saw, so the client's is that many from the end. */
function byCount(beforeNginx: number): string[] {
  const entry = `"~(?:^|,) *(?<forwarded>[^, ]+) *(?:,[^,]*){${beforeNginx - 1}}$" $forwarded;`;
  return [
    `geo $is_proxied { default ${Number(beforeNginx > 0)}; }`,
    `map $http_x_forwarded_for $client_address { default $remote_addr; ${beforeNginx > 0 ? entry : ""} }`,
  ];
}
