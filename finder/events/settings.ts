// Plain data only: settings cross processes.

/** A measurement whose points are shown as read-only events. */
export interface SourceSettings {
  readonly measurement: string;
  /** Unset: the first section's. */
  readonly db?: string | undefined;
  readonly policy?: string | undefined;
  /** Field names. */
  readonly what: string;
  readonly data?: string | undefined;
  /** The InfluxDB tags whose values become the event's tags. */
  readonly tags: readonly string[];
  readonly addTags: readonly string[];
  /** A point must have one of the values of each of these tags. */
  readonly filter: readonly (readonly [tag: string, values: readonly string[]])[];
}

export interface EventSettings {
  readonly db: string;
  /** The most events in one reply. */
  readonly limit: number;
  readonly sources: readonly SourceSettings[];
}
