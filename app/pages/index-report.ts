import type { Finder } from '../../finder/finder.js';
import type { IndexProblem, IndexReport } from './answers.js';

type Section = ReturnType<Finder['status']>['sections'][number];

function problemOf({ name, loaded, error, paths }: Section): IndexProblem | undefined {
  if (error) {
    return {
      reason: error,
      advice: 'Run `plumbago check`: it tests the `influxdb` settings against the server, and names the fix.',
    };
  }
  if (!loaded) {
    return {
      reason: `The first scan of ${name} is still running.`,
      advice: 'A large database can take a few minutes.',
    };
  }
  if (paths > 0) return undefined;
  return {
    reason: `InfluxDB answers, but nothing in ${name} maps to a metric path.`,
    advice:
      'If the database is empty, write some points to it, or see that `influxdb.db` names the right one. If it is not, `plumbago check` lists the series that no template matches, and `plumbago init` writes templates for them.',
  };
}

/** How many metrics there are, and what keeps each section from having any. */
export function indexReport(store: Finder): IndexReport {
  const { sections } = store.status();
  return {
    paths: sections.reduce((sum, { paths }) => sum + paths, 0),
    problems: sections.flatMap((section) => problemOf(section) ?? []),
  };
}
