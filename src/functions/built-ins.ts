import { names } from './alias/names.js';
import { aggregates } from './combine/aggregate.js';
import { grouping } from './combine/grouping.js';
import { pairs } from './combine/pairs.js';
import { ratios } from './combine/ratios.js';
import type { FunctionDefinition } from './definition.js';
import { pointwise } from './transform/pointwise.js';
import { rates } from './transform/rates.js';

export const BUILT_INS: readonly FunctionDefinition[] = [
  names,
  aggregates,
  grouping,
  pairs,
  ratios,
  pointwise,
  rates,
].flat();
