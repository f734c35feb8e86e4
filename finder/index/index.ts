// What `app/` may use of this folder.
export { allLeaves } from './all-paths.js';
export { Indexer, type IndexUpdate } from './indexer.js';
export type { SeriesRule } from './restricted-index.js';
export { scan } from './scan.js';
export { fingerprintOf } from './snapshot.js';
