// What `app/` may use of this folder.
export { checkCacheDir } from './cache-dir.js';
export { checkPaths, checkSection } from './check.js';
export { findCollisions } from './collisions.js';
export { fixFor } from './connection.js';
export { counted, EXAMPLES, type Finding } from './finding.js';
export { type OtherReader, SHORTEST_RAW } from './retention-advice.js';
export { describeSources, heldRowsFinding, timeText } from './rollup-check.js';
export { suggestedRollup, suggestRollups } from './suggest-rollups.js';
export { countLiveSeries, IDLE_AFTER, suggestIntervals } from './suggest-settings.js';
export { type Suggestion, suggestTemplates } from './suggest-templates.js';
