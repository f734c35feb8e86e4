export { defineFunction, p } from '../src/functions/define-function.js';
export type {
  FunctionContext,
  FunctionDefinition,
  FunctionGroup,
  LazySeriesList,
  Param,
  SeriesList,
} from '../src/functions/define-function.js';
export { Failure, badRequest, type FailureKind } from '../src/query/failure.js';
export { Series, type Seconds, type SeriesInit, type Tags } from '../src/series/series.js';
export { createPlumbago, type Plumbago, type PlumbagoOptions } from './server/middleware.js';
