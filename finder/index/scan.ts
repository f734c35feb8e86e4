import type { InfluxClient } from '../influx/client.js';
import type { Policy } from '../influx/policies.js';
import { type Catalog, readCatalog } from '../schema/catalog.js';
import { hasSeveralSources } from '../schema/policies.js';
import type { ListingProgress } from '../schema/series-from-data.js';
import { listSeries, type SeriesCollector } from '../schema/series-listing.js';
import type { SectionSettings } from '../settings.js';
import { IndexBuilder } from './build/index-builder.js';
import { packIndex } from './data/index-data.js';
import { SectionIndex } from './section-index.js';

export interface Scan {
  readonly bytes: Uint8Array<ArrayBuffer>;
  readonly series: number;
  readonly paths: number;
  /** Whether listing had to read data, and so should be rare. */
  readonly readData: boolean;
  readonly listing?: ListingProgress | undefined;
  readonly policies: readonly Policy[];
}

/** What a scan that reads data can start from. */
export type EarlierScan = Pick<Scan, 'listing'> & { readonly bytes: Uint8Array };

export interface ScanOptions {
  readonly signal?: AbortSignal;
  readonly earlier?: EarlierScan | undefined;
  /** Called now and then with the number of series read so far. */
  readonly progress?: (series: number) => void;
  /** Makes a collector that sees every series too. */
  readonly watcher?: (catalog: Catalog) => SeriesCollector;
}

const PROGRESS_EVERY = 10_000;

/** Lists a section's fields and series, and builds its index as they arrive. */
export async function scan(client: InfluxClient, settings: SectionSettings, options: ScanOptions = {}): Promise<Scan> {
  const { signal, progress } = options;
  const catalog = await readCatalog(client, settings, signal);
  const earlier = options.earlier && {
    ...options.earlier.listing,
    series: new SectionIndex(options.earlier.bytes).storedSeries(),
  };
  // With one source there is nothing to choose, and points that have outlived their policy are still worth reading.
  const hasChoice = hasSeveralSources(settings);
  const { collector, listing } = await listSeries(
    client,
    catalog,
    () => {
      const builder = new IndexBuilder(settings, { ...catalog, policies: hasChoice ? catalog.policies : [] });
      const watcher = options.watcher?.(catalog);
      let count = 0;
      return {
        builder,
        add(series) {
          if (count++ % PROGRESS_EVERY === 0) progress?.(count - 1);
          builder.add(series);
          watcher?.add(series);
        },
      };
    },
    { signal, earlier, progress },
  );
  const data = collector.builder.finish();
  const { series, paths } = data.facts;
  return {
    bytes: packIndex(data),
    series,
    paths,
    readData: data.facts.isListedFromData,
    listing,
    policies: catalog.policies,
  };
}
