import { readFileSync } from 'node:fs';
import { decodeText } from '../../src/base/text.js';

export function readText(file: string): string {
  return decodeText(readFileSync(file), file);
}
