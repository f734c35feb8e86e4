import { messageOf } from '../../src/base/failure.js';
import type { InfluxClient } from '../influx/client.js';
import { findPolicy, type Policy } from '../influx/policies.js';
import { type Catalog, readCatalog } from '../schema/catalog.js';
import { hasSeveralSources } from '../schema/policies.js';
import type { ListingProgress } from '../schema/series-from-data.js';
import { listSeries, type SeriesCollector } from '../schema/series-listing.js';
import type { SectionSettings } from '../settings.js';
import { IndexBuilder } from './build/index-builder.js';
import { packIndex } from './data/index-data.js';
import { FieldSets } from './fields/field-sets.js';
import { FieldSurvey, type Survey, type SurveyProgress } from './fields/field-survey.js';
import { SectionIndex } from './section-index.js';

export interface Scan {
  readonly bytes: Uint8Array<ArrayBuffer>;
  readonly series: number;
  readonly paths: number;
  /** Whether listing had to read data, and so should be rare. */
  readonly readData: boolean;
  readonly listing?: ListingProgress | undefined;
  readonly survey: Survey & { readonly error?: string | undefined };
  readonly policies: readonly Policy[];
}

/** What a scan can start from. */
export interface EarlierScan {
  /** Only an index for which `isWorthKeeping` holds need be given. */
  readonly bytes?: Uint8Array | undefined;
  readonly listing?: ListingProgress | undefined;
  readonly survey?: SurveyProgress | undefined;
}

export interface ScanOptions {
  readonly signal?: AbortSignal;
  readonly earlier?: EarlierScan | undefined;
  /** How long it may spend on finding which series have which fields. */
  readonly surveyMs?: number;
  /** For a report, which must end in time: series whose paths would have to wait for the survey are given none. */
  readonly mayOmitPaths?: boolean;
  /** Called now and then with the number of series read so far. */
  readonly progress?: (series: number) => void;
  /** Makes a collector that sees every series too. */
  readonly watcher?: (catalog: Catalog) => SeriesCollector;
}

const PROGRESS_EVERY = { series: 10_000, milliseconds: 2000 };
export const USUAL_SURVEY_MS = 10_000;

/** Whether an index holds anything that took reading data to find. */
export function isWorthKeeping(bytes: Uint8Array): boolean {
  const { isListedFromData, sparseGroups } = new SectionIndex(bytes).facts;
  return isListedFromData || sparseGroups.length > 0;
}

/** Lists a section's fields and series, and builds its index as they arrive; and again, if the survey has news. */
export async function scan(client: InfluxClient, settings: SectionSettings, options: ScanOptions = {}): Promise<Scan> {
  const { signal, progress, surveyMs = USUAL_SURVEY_MS, mayOmitPaths = false } = options;
  const catalog = await readCatalog(client, settings, signal);
  const { bytes: earlierBytes, listing: earlierListing } = options.earlier ?? {};
  const earlierIndex = earlierBytes && new SectionIndex(earlierBytes);
  const earlier = earlierIndex && { ...earlierListing, series: earlierIndex.storedSeries() };
  const fieldSets = new FieldSets(catalog, earlierIndex);
  // With one source there is nothing to choose, and points that have outlived their policy are still worth reading.
  const policies = hasSeveralSources(settings) ? catalog.policies : [];
  const defaultPolicy = findPolicy(catalog.policies, undefined)?.name;
  const newBuilder = (unsurveyed: 'all' | 'affordable' | 'none') =>
    new IndexBuilder(settings, { ...catalog, policies, defaultPolicy }, { fieldSets, unsurveyed });
  // The builder is as large as the index, so it must not outlive its work while a second one is made.
  const { first, incomplete, listing } = await listSeries(
    client,
    catalog,
    () => {
      const builder = newBuilder('affordable');
      const watcher = options.watcher?.(catalog);
      let count = 0;
      return {
        builder,
        add(series) {
          if (count++ % PROGRESS_EVERY.series === 0) progress?.(count - 1);
          builder.add(series);
          watcher?.add(series);
        },
      };
    },
    { signal, earlier, progress },
  ).then(({ collector: { builder }, listing }) => ({
    first: builder.finish(),
    incomplete: builder.incomplete,
    listing,
  }));
  let data = first;

  const listed = new SectionIndex(data);
  const surveyor = new FieldSurvey(client, catalog, listed, fieldSets, {
    allowedMs: surveyMs,
    needed: mayOmitPaths ? new Set() : incomplete,
    earlier: options.earlier?.survey,
    signal,
  });
  const heartbeat = setInterval(() => progress?.(data.facts.series), PROGRESS_EVERY.milliseconds);
  const survey = await surveyor.run().finally(() => clearInterval(heartbeat));
  if (surveyor.hasChanges || incomplete.size > 0 || (mayOmitPaths && survey.unsurveyed > 0)) {
    const builder = newBuilder(mayOmitPaths ? 'none' : 'all');
    for (const series of listed.storedSeries()) builder.add(series);
    data = builder.finish();
  }
  return {
    bytes: packIndex(data),
    series: data.facts.series,
    paths: data.facts.paths,
    readData: data.facts.isListedFromData,
    listing,
    survey: { ...survey, error: survey.error === undefined ? undefined : messageOf(survey.error) },
    policies: catalog.policies,
  };
}
