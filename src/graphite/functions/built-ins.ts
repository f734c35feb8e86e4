import { legends } from './alias/legends.js';
import { names } from './alias/names.js';
import { holtWinters } from './calculate/holt-winters.js';
import { lines } from './calculate/lines.js';
import { moving } from './calculate/moving.js';
import { aggregates } from './combine/aggregate.js';
import { grouping } from './combine/grouping.js';
import { pairs } from './combine/pairs.js';
import { ratios } from './combine/ratios.js';
import type { FunctionDefinition } from './api/definition.js';
import { calendar } from './extensions/calendar.js';
import { histograms } from './extensions/histograms.js';
import { history } from './extensions/history.js';
import { lists } from './extensions/lists.js';
import { objectives } from './extensions/objectives.js';
import { statistics } from './extensions/statistics.js';
import { ranking } from './filter/ranking.js';
import { seriesFilters } from './filter/series-filters.js';
import { valueFilters } from './filter/value-filters.js';
import { drawing } from './graph/drawing.js';
import { settings } from './special/settings.js';
import { sources } from './special/sources.js';
import { buckets } from './transform/buckets.js';
import { gaps } from './transform/gaps.js';
import { pointwise } from './transform/pointwise.js';
import { rates } from './transform/rates.js';
import { shifts } from './transform/shifts.js';

export const BUILT_INS: readonly FunctionDefinition[] = [
  legends,
  names,
  holtWinters,
  lines,
  moving,
  aggregates,
  grouping,
  pairs,
  ratios,
  calendar,
  histograms,
  history,
  lists,
  objectives,
  statistics,
  ranking,
  seriesFilters,
  valueFilters,
  drawing,
  settings,
  sources,
  buckets,
  gaps,
  pointwise,
  rates,
  shifts,
].flat();
