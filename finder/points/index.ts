// What `app/` may use of this folder.
export { Cursors, LATE_WINDOW, LONGEST_LOOK_INTERVAL } from './cursors.js';
export { deliverPoints, SLICE_MS } from './deliver-points.js';
export { type FollowedTask, Follower } from './follower.js';
export { findLatest } from './late-series.js';
export { MissedPoints } from './missed-points.js';
export { TaskPointReader } from './point-reader.js';
export {
  earlier,
  inputKey,
  inputsOf,
  type PointInput,
  selectionKey,
  type SeriesPoints,
  type SeriesTime,
  type StoredSeries,
  type TaskPointSource,
  type TimeSpan,
} from './point-source.js';
export { writePoints } from './point-writer.js';
export { queryAhead } from './query-ahead.js';
export { type HeardSeries, SilentSeries } from './silent-series.js';
export { SteppedSeries } from './stepped-series.js';
export {
  isOverlong,
  lackingSelections,
  type InputPoints,
  ReadFailure,
  type RunRead,
  StretchReader,
} from './stretch-reader.js';
export { keepSubscriptions } from './subscriptions.js';
export { runTaskQuery } from './task-query.js';
