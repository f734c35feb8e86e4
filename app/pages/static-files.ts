import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import type { Response } from 'express';
import { packageRoot } from '../core/package-info.js';
import { HttpError } from '../http/http-error.js';
import { setPageHeaders } from '../http/page-headers.js';
import { send } from '../http/reply.js';
import type { Route } from '../http/route.js';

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

function sendWithEtag(response: Response, contentType: string, body: Buffer | string): void {
  const tag = `"${createHash('sha256').update(body).digest('base64url')}"`;
  response.setHeader('ETag', tag);
  if (response.req.headers['if-none-match']?.includes(tag)) response.writeHead(304).end();
  else send(response, contentType, body);
}

function noSuchFile(): HttpError {
  return new HttpError(404, 'There is no such file');
}

/** Answers with `browser/<folder>/index.html`, whose links are relative so that it works under any prefix. */
export async function sendPage(response: Response, folder: string): Promise<void> {
  const path = response.req.originalUrl.split('?', 1)[0]!;
  const page = (await readStatic(new URL(`${folder}/index.html`, BUILT))).toString();
  // Without a slash at the end, those links would resolve beside the page instead of below it.
  const last = path.slice(path.lastIndexOf('/') + 1).replace(/[^\w%.~-]/g, (char) => `&#${char.charCodeAt(0)};`);
  setPageHeaders(response);
  sendWithEtag(response, HTML, last ? page.replace('<head>', `<head><base href="./${last}/" />`) : page);
}

/** The scripts, styles and images of every page. */
export const assetRoute: Route = {
  paths: ['/-/assets/:folder/:file'],
  methods: ['GET'],
  async handle(context, response) {
    const { folder, file } = context.request.params;
    const name = `${String(folder)}/${String(file)}`;
    const contentType = TYPES.get(/^[a-z]{1,50}\/[a-z-]{1,50}\.([a-z]+)$/.exec(name)?.[1] ?? '');
    if (!contentType) throw noSuchFile();
    const packaged = FROM_PACKAGES.get(name);
    const source = packaged ? createRequire(import.meta.url).resolve(packaged) : new URL(name, BUILT);
    sendWithEtag(response, contentType, await readStatic(source));
  },
};
