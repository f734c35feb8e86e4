import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import type { Exchange } from '../http/exchange.js';
import { HttpError } from '../http/http-error.js';
import { setPageHeaders } from '../http/page-headers.js';
import type { Route } from '../http/route.js';
import { packageRoot } from '../package-info.js';

const BUILT = new URL('dist/app/pages/browser/', packageRoot);
const HTML = 'text/html; charset=utf-8';
const TYPES = new Map([
  ['js', 'text/javascript; charset=utf-8'],
  ['css', 'text/css; charset=utf-8'],
  ['svg', 'image/svg+xml'],
]);
const FROM_PACKAGES = new Map([
  ['vendor/uplot.js', 'uplot/dist/uPlot.esm.js'],
  ['vendor/uplot.css', 'uplot/dist/uPlot.min.css'],
]);

function readStatic(file: URL | string): Promise<Buffer> {
  return readFile(file).catch((error: unknown) => {
    throw (error as NodeJS.ErrnoException).code === 'ENOENT' ? noSuchFile() : error;
  });
}

function sendTagged(exchange: Exchange, contentType: string, body: Buffer | string): void {
  const { request, response } = exchange;
  const tag = `"${createHash('sha256').update(body).digest('base64url')}"`;
  response.setHeader('ETag', tag);
  if (request.headers['if-none-match']?.includes(tag)) response.writeHead(304).end();
  else exchange.send(contentType, body);
}

function noSuchFile(): HttpError {
  return new HttpError(404, 'There is no such file');
}

/** Answers with `browser/<folder>/index.html`, whose links are relative so that it works under any prefix. */
export async function sendPage(exchange: Exchange, folder: string): Promise<void> {
  const path = exchange.request.originalUrl.split('?', 1)[0]!;
  const page = (await readStatic(new URL(`${folder}/index.html`, BUILT))).toString();
  // Without a slash at the end, those links would resolve beside the page instead of below it.
  const last = path.slice(path.lastIndexOf('/') + 1).replace(/[^\w%.~-]/g, (char) => `&#${char.charCodeAt(0)};`);
  setPageHeaders(exchange.response);
  sendTagged(exchange, HTML, last ? page.replace('<head>', `<head><base href="./${last}/" />`) : page);
}

/** The scripts, styles and images of every page. */
export const assetRoute: Route = {
  paths: ['/-/assets/:folder/:file'],
  methods: ['GET'],
  async handle(exchange) {
    const { folder, file } = exchange.request.params;
    const name = `${String(folder)}/${String(file)}`;
    const contentType = TYPES.get(/^[a-z]{1,50}\/[a-z-]{1,50}\.([a-z]+)$/.exec(name)?.[1] ?? '');
    if (!contentType) throw noSuchFile();
    const packaged = FROM_PACKAGES.get(name);
    const source = packaged ? createRequire(import.meta.url).resolve(packaged) : new URL(name, BUILT);
    sendTagged(exchange, contentType, await readStatic(source));
  },
};
