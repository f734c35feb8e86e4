import { z } from 'zod';
import { badRequest } from '../../../src/base/failure.js';
import type { TopicHandler } from '../../../src/tick/alerts/topics.js';
import type { Dbrp } from '../../../src/tick/data/series.js';
import type { Vars } from '../../../src/tick/pipeline/vars.js';

// These are stored as JSON, in the store's format 1. A later release may add members, but must read these.

interface Stored {
  readonly id: string;
  /** Its file, within the load directory. Unset: it came through the API. */
  readonly file?: string | undefined;
}

export interface TemplateDefinition extends Stored {
  readonly script: string;
  /** RFC 3339. */
  readonly created: string;
  readonly modified: string;
}

export interface TaskDefinition extends TemplateDefinition {
  readonly type: 'stream' | 'batch';
  /** The script is then a copy of the template's. */
  readonly templateId?: string | undefined;
  readonly vars: Vars;
  readonly dbrps: readonly Dbrp[];
  readonly status: 'enabled' | 'disabled';
  readonly lastEnabled?: string | undefined;
  /** Its script and its vars both come from files, so it may use any handler. */
  readonly isTrusted: boolean;
}

export type StoredHandler = TopicHandler & Stored;

const MAX_ID_LENGTH = 200;

export function checkId(id: string, what: string): void {
  if (/^[-._\p{L}\d]+$/u.test(id) && !/^\.\.?$/.test(id) && id.length <= MAX_ID_LENGTH) return;
  throw badRequest(`the id of a ${what} must be up to ${MAX_ID_LENGTH} letters, digits, '-', '.' and '_'`);
}

const mustBe = (what: string) => ({ error: `must be ${what}` });
export const TEXT = z.string(mustBe('a string'));

export const DBRPS = z.array(
  z.object({ db: TEXT, rp: TEXT.default('') }, mustBe('{db, rp}')),
  mustBe('a list of {db, rp}'),
);

export const VARS = z.record(
  z.string(),
  z.object({ type: TEXT, value: z.unknown().optional(), description: TEXT.optional() }, mustBe('{type, value}')),
  mustBe('a map of vars'),
);

export const HANDLER = z.object(
  {
    id: TEXT,
    topic: TEXT.nullish(),
    kind: TEXT,
    match: TEXT.nullish(),
    options: z.record(z.string(), z.unknown(), mustBe('a map')).nullish(),
  },
  mustBe('a handler, with id, kind and options'),
);
