import { isDeepStrictEqual } from 'node:util';
import { fingerprintOf, Indexer, type IndexUpdate } from '../../finder/index/index.js';
import type { Observer } from '../../finder/observer.js';
import { sectionNames } from '../../finder/section-names.js';
import type { FinderSettings } from '../../finder/settings.js';
import type { Config } from '../config/config.js';
import type { Job, JobStatus } from './job.js';
import type { AwaitedSection } from './monitoring/finder-metrics.js';

/** What the index job tells every process that renders. */
export interface IndexNews {
  /** Set when other settings come into force. The updates then hold all that is known about them. */
  readonly settings?: FinderSettings;
  readonly updates: readonly IndexUpdate[];
  readonly awaited: readonly AwaitedSection[];
}

/** The scans of one version of the settings. */
interface Generation {
  readonly settings: FinderSettings;
  readonly indexer: Indexer;
  /** By section. It starts with the indexes that the previous generation had made under the same rules. */
  readonly known: Map<number, IndexUpdate>;
}

/**
 * Keeps the index current. After a reload that changes the finder's settings, the old ones go on being scanned and
 * served until the new ones can answer whatever the old ones could.
 */
export class IndexJob implements Job {
  #serving: Generation | undefined;
  #next: Generation | undefined;
  #stopped: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly observer: Observer,
    private readonly publish: (news: IndexNews) => void,
  ) {}

  start(config: Config): void {
    this.reconfigure(config);
  }

  reconfigure({ finder: settings }: Config): void {
    if (isDeepStrictEqual(settings, this.#next?.settings)) return;
    this.#retire(this.#next);
    this.#next = isDeepStrictEqual(settings, this.#serving?.settings) ? undefined : this.#begin(settings);
    this.#review();
  }

  async stop(): Promise<void> {
    this.#retire(this.#serving);
    this.#retire(this.#next);
    await this.#stopped;
  }

  status(): JobStatus {
    const updates = [this.#next, this.#serving].flatMap((generation) => [...(generation?.known.values() ?? [])]);
    const detail = updates.find(({ error }) => error)?.error;
    return { state: detail === undefined ? 'running' : 'failing', detail };
  }

  /** All that a process needs which starts now. */
  everything(): IndexNews {
    const updates = [...(this.#serving?.known.values() ?? [])];
    return { settings: this.#serving?.settings, updates, awaited: this.#awaited() };
  }

  #begin(settings: FinderSettings): Generation {
    const indexer = new Indexer(settings, this.observer, (update) => this.#learn(generation, update));
    const generation: Generation = { settings, indexer, known: new Map() };
    for (const section of settings.sections.keys()) {
      const inherited = this.#servingCounterpart(settings, section);
      if (inherited?.bytes) generation.known.set(section, { ...inherited, section });
    }
    indexer.start();
    return generation;
  }

  /** What is known of the section in force whose index is made by the same rules. Unset if there is none. */
  #servingCounterpart(settings: FinderSettings, position: number): IndexUpdate | undefined {
    const wanted = fingerprintOf(settings.sections[position]!);
    const section = this.#serving?.settings.sections.findIndex((each) => fingerprintOf(each) === wanted) ?? -1;
    return section < 0 ? undefined : (this.#serving!.known.get(section) ?? { section });
  }

  #learn(generation: Generation, update: IndexUpdate): void {
    generation.known.set(update.section, { ...generation.known.get(update.section), error: undefined, ...update });
    if (generation === this.#serving) this.publish({ updates: [update], awaited: this.#awaited() });
    if (generation !== this.#next) return;
    this.#review();
    if (update.error !== undefined && generation === this.#next) {
      this.observer.log.warn({}, `Serving with the influxdb settings from before the reload: ${update.error}`);
    }
  }

  #awaited(): AwaitedSection[] {
    const next = this.#next;
    if (!next) return [];
    // A section that has no index under the old settings either loses nothing by the change.
    return sectionNames(next.settings.sections).flatMap((name, section) => {
      const { bytes, error } = next.known.get(section) ?? {};
      const counterpart = this.#servingCounterpart(next.settings, section);
      return bytes || (counterpart && !counterpart.bytes) ? [] : [{ name, error }];
    });
  }

  /** Puts the next settings in force as soon as that takes nothing away. */
  #review(): void {
    const awaited = this.#awaited();
    const isServing = [...(this.#serving?.known.values() ?? [])].some(({ bytes }) => bytes);
    if (!this.#next || (isServing && awaited.length > 0)) {
      this.publish({ updates: [], awaited });
      return;
    }
    this.#retire(this.#serving);
    this.#serving = this.#next;
    this.#next = undefined;
    this.publish(this.everything());
  }

  #retire(generation: Generation | undefined): void {
    this.#stopped = Promise.all([this.#stopped, generation?.indexer.stop()]);
  }
}
