// What `app/` may use of this folder.
export { administrationOf, userOf } from './administration.js';
export { InfluxClient } from './client.js';
export { readTables } from './float-tables.js';
export { hasCode, InfluxError, isMissing, isPassing, isRefusal, refusesPoints } from './influx-error.js';
export { allOf, identifier, ql, type Ql, tagEquals, timeWithin, typedField } from './influxql.js';
export { findPolicy, horizonOf, noneIfMissing, type Policy, readPolicies } from './policies.js';
export { halves, readInParts } from './read-in-parts.js';
export { type SeriesName, tagsIdentity } from './series-key.js';
export { shareForChecks, TimeShare } from './time-share.js';
