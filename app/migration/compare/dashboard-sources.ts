import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { messageOf } from '../../../src/base/failure.js';
import { addDashboard, type DataSourceTypes } from './dashboard.js';
import type { Questions } from './question.js';
import { type Remote, RequestError } from './remote.js';
import { decodeText } from '../../../src/base/text.js';

const SEARCH_PAGE_SIZE = 1000;

/** Adds a dashboard file, or every `.json` file under a folder. */
export function addDashboardFiles(path: string, questions: Questions): void {
  const isFolder = statSync(path).isDirectory();
  const names = isFolder ? readdirSync(path, { recursive: true, encoding: 'utf8' }).sort() : [];
  const files = isFolder ? names.filter((name) => /\.json$/i.test(name)).map((name) => join(path, name)) : [path];
  for (const file of files) {
    let json: unknown;
    try {
      json = JSON.parse(decodeText(readFileSync(file), file, { hasComments: false }));
    } catch (error) {
      if (!isFolder) throw new Error(`${file} cannot be read as JSON: ${messageOf(error)}`, { cause: error });
      questions.giveUpOn('the file cannot be read as JSON', file);
      continue;
    }
    for (const dashboard of [json].flat()) addDashboard(dashboard, file, questions);
  }
}

const searchSchema = z.array(z.object({ uid: z.string(), title: z.string().catch(''), type: z.string().catch('') }));
const dataSourcesSchema = z.array(z.object({ name: z.string(), uid: z.string().catch(''), type: z.string() }));

/** Adds every dashboard that the credentials can see in a running Grafana. */
export async function addGrafanaDashboards(grafana: Remote, questions: Questions): Promise<void> {
  const types = await readDataSourceTypes(grafana);
  const seen = new Set<string>();
  for (let page = 1; ; page++) {
    const parameters = { type: 'dash-db', limit: String(SEARCH_PAGE_SIZE), page: String(page) };
    const { data } = searchSchema.safeParse(await grafana.json('/api/search', parameters));
    if (!data) throw new Error(`${grafana.url} did not answer with a list of dashboards`);
    // Old versions ignore `page`, and answer with the first again.
    const found = data.filter(({ uid }) => !seen.has(uid));
    for (const { uid, title, type } of found) {
      seen.add(uid);
      if (type === 'dash-folder') continue;
      try {
        addDashboard(
          await grafana.json(`/api/dashboards/uid/${encodeURIComponent(uid)}`),
          title || uid,
          questions,
          types,
        );
      } catch (error) {
        if (!(error instanceof RequestError) || (error.status !== 403 && error.status !== 404)) throw error;
        questions.giveUpOn(`Grafana answered ${error.status} for the dashboard`, title || uid);
      }
    }
    if (found.length < SEARCH_PAGE_SIZE) return;
  }
}

/** A viewer may not list data sources. A query's own form then tells whether it is Graphite's. */
async function readDataSourceTypes(grafana: Remote): Promise<DataSourceTypes> {
  const { data = [] } = dataSourcesSchema.safeParse(await grafana.json('/api/datasources').catch(() => []));
  return new Map(data.flatMap(({ name, uid, type }) => [name, uid].filter(Boolean).map((key) => [key, type] as const)));
}
