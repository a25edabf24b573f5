// nginx's listen.conf.

import { bracketed } from "../../server/kit/config/places.js";

export interface Ports {
  host: string;
  httpPort: number;
  httpsPort: number;
}

/** `build` is what `nginx -V` prints. */
export function renderListen({ host, httpPort, httpsPort }: Ports, build: string): string {
  const tuning = [
    "backlog=4096",
    // Without it one worker takes most clients, and runs out of file descriptors.
    process.platform === "linux" ? "reuseport" : "",
    host === "::" ? "ipv6only=off" : "",
  ].join(" ");
  // Over HTTP/1.1 a browser's tabs share six connections, and each poll holds one.
  const hasHttp2 = build.includes("http_v2_module");
  const version = /\/(\d+\.\d+\.\d+)/.exec(build)?.[1] ?? "";
  const isDirective = version.localeCompare("1.25.1", "en", { numeric: true }) >= 0;
  return [
    `listen ${bracketed(host)}:${httpPort} ${tuning};`,
    `listen ${bracketed(host)}:${httpsPort} ssl ${hasHttp2 && !isDirective ? "http2" : ""} ${tuning};`,
    hasHttp2 && isDirective ? "http2 on;\n" : "",
  ].join("\n");
}
