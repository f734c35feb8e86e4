// What `app/` may use of this folder.
export { type ApplyOptions, backfill, spanToApply } from './apply.js';
export { DiskSample } from './disk-sample.js';
export { continuousQueryDrops, migrate, needsMigration } from './migration.js';
export { planSetup } from './setup.js';
export { clientPerUrl, managedRollups, type RollupSettings, RollupTarget } from './target.js';
export type { RollupStatus } from './updater.js';
export { RollupUpkeep } from './upkeep.js';
