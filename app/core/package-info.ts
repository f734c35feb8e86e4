import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';

const require = createRequire(import.meta.url);

/** The folder that holds package.json, whether this runs from the source or from dist/. */
export const packageRoot = new URL('.', pathToFileURL(require.resolve('#package.json')));

export const { version } = require('#package.json') as { version: string };
