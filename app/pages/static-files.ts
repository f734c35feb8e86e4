import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import type { Response } from 'express';
import { packageRoot } from '../core/package-info.js';
import { HttpError } from '../http/http-error.js';
import { setPageHeaders } from '../http/page-headers.js';
import type { Route } from '../http/route.js';

const BUILT = new URL('dist/app/pages/browser/', packageRoot);
const FROM_PACKAGES = new Map([
  ['vendor/uplot.js', 'uplot/dist/uPlot.esm.js'],
  ['vendor/uplot.css', 'uplot/dist/uPlot.min.css'],
]);

function readStatic(file: URL | string): Promise<Buffer> {
  return readFile(file).catch((error: unknown) => {
    throw (error as NodeJS.ErrnoException).code === 'ENOENT' ? noSuchFile() : error;
  });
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
  response.send(last ? page.replace('<head>', `<head><base href="./${last}/" />`) : page);
}

/** The scripts, styles and images of every page. */
export const assetRoute: Route = {
  paths: ['/-/assets/:folder/:file'],
  access: 'page',
  methods: ['GET'],
  async handle(context, response) {
    const { folder, file } = context.request.params;
    const name = `${String(folder)}/${String(file)}`;
    const extension = /^[a-z]{1,50}\/[a-z-]{1,50}\.(js|css|svg)$/.exec(name)?.[1];
    if (!extension) throw noSuchFile();
    const packaged = FROM_PACKAGES.get(name);
    const source = packaged ? createRequire(import.meta.url).resolve(packaged) : new URL(name, BUILT);
    // `express.static` would take its ETag from the size and the time, and npm gives every release's files one time.
    const body = await readStatic(source);
    response.type(extension).send(body);
  },
};
