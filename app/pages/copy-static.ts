// The last stage of the build: puts the pages' HTML, styles and images beside their compiled scripts.
import { cpSync } from 'node:fs';
import { packageRoot } from '../core/package-info.js';

cpSync(new URL('app/pages/browser', packageRoot), new URL('dist/app/pages/browser', packageRoot), {
  recursive: true,
  filter: (path) => !/\.(ts|json)$/.test(path),
});
