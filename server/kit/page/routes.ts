import { extname } from "node:path";
import express, { type RequestHandler, type Router } from "express";
import { buildOf, listAssets, LISTING, readIndex } from "./build.js";
import type { OtherBuilds } from "./other-builds.js";

/** Serves a built single-page app: its files, and index.html for every other page. */
export function pageRoutes(directory: string, basePath: string, others: OtherBuilds): Router {
  const missing = (error: Error): never => {
    throw Object.assign(error, { status: 404 });
  };
  const index: RequestHandler = async (_request, response) => {
    const html = await readIndex(directory).catch(missing);
    response
      .set("Cache-Control", "no-cache")
      .send((await others.oldPage()) ?? placeUnder(basePath, html));
  };
  const ofOtherBuild: RequestHandler<{ path: string[] }> = async (request, response, next) => {
    const name = request.params.path.join("/");
    // It goes into a URL of another node, and must stay below its /assets.
    const isFile = extname(name) !== "" && !/(^|\/)\./.test(name);
    const file = isFile && (await others.asset(name));
    if (!file) return next();
    response
      .type(extname(name))
      .set("Cache-Control", "public, max-age=31536000, immutable")
      .send(file);
  };
  return (
    express
      .Router()
      .get(["/", "/index.html"], index)
      .get(`/assets/${LISTING}`, async (_request, response) => {
        response.set("Cache-Control", "no-store").json(await listAssets(directory).catch(missing));
      })
      // Vite puts a hash of the content in these files' names.
      .use("/assets", express.static(`${directory}/assets`, { immutable: true, maxAge: "1y" }))
      .get("/assets/*path", ofOtherBuild)
      .use(express.static(directory))
      .get(/^\/(?!api(\/|$))[^.]*$/i, index)
  );
}

/** One build serves any BASE_PATH, from a page at any depth. The kit's client reads the tags. */
function placeUnder(basePath: string, html: string): string {
  const base = basePath && `<meta name="base-path" content="${basePath}">`;
  return html
    .replace(/(\s(?:src|href)=")(?:\.\/|\/(?=assets\/))/g, `$1${basePath}/`)
    .replace(/<head\b[^>]*>/i, `$&${base}<meta name="kit-build" content="${buildOf(html)}">`);
}
