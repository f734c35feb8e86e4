import { readFileSync } from 'node:fs';
import { createSecureContext } from 'node:tls';
import type { z } from 'zod';
import { messageOf } from '../../src/base/failure.js';
import { name, section } from './values.js';

export const tlsSchema = section({
  cert_file: name().describe('The server’s certificate, followed by any intermediate ones, as PEM.'),
  key_file: name().describe('Its private key, as PEM with no passphrase.'),
});

/** PEM text, so that every worker serves what the primary has checked. */
export interface TlsSettings {
  readonly cert: string;
  readonly key: string;
}

/** Reads the files and checks that they belong together. Throws the reason if they do not. */
export function readTls(files: z.output<typeof tlsSchema>, resolvePath: (path: string) => string): TlsSettings {
  const read = (key: keyof typeof files): string => {
    let pem: string;
    try {
      pem = readFileSync(resolvePath(files[key]), 'utf8');
    } catch (error) {
      throw new Error(`${key} cannot be read: ${messageOf(error)}`, { cause: error });
    }
    if (!pem.includes('-----BEGIN')) throw new Error(`${key} is not a PEM file`);
    if (pem.includes('ENCRYPTED')) throw new Error(`${key} has a passphrase. Remove it with "openssl pkey"`);
    return pem;
  };
  const settings = { cert: read('cert_file'), key: read('key_file') };
  try {
    createSecureContext(settings);
  } catch (error) {
    throw new Error(`cert_file and key_file are not a certificate and its key: ${messageOf(error)}`, { cause: error });
  }
  return settings;
}
