export { defineFunction, p } from '../src/graphite/functions/api/define-function.js';
export type {
  FunctionContext,
  FunctionDefinition,
  FunctionGroup,
  LazySeriesList,
  Param,
  SeriesList,
} from '../src/graphite/functions/api/define-function.js';
export type { Need, Sampling } from '../src/graphite/series/need.js';
export { Failure, badRequest, type FailureKind } from '../src/base/failure.js';
export type { Seconds } from '../src/base/time.js';
export { Series, type SeriesInit } from '../src/graphite/series/series.js';
export type { Tags } from '../src/graphite/tags/tagged-name.js';
export { createPlumbago, type Plumbago, type PlumbagoOptions } from './server/middleware.js';
