/** Epoch seconds, or a duration in seconds. */
export type Seconds = number;

export const MINUTE = 60;
export const HOUR = 3600;
export const DAY = 86400;
export const WEEK = 7 * DAY;
/** As Graphite, carbon and the config count it. */
export const YEAR = 365 * DAY;
