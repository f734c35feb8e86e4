import type { Finder } from '../../finder/finder.js';
import type { IndexProblem, IndexReport } from './answers.js';

type Section = ReturnType<Finder['status']>['sections'][number];

const EMPTY_SCOPE: IndexProblem = {
  reason: 'No metric is within your scope.',
  advice: 'Whoever runs the server sets it, with `paths` and `tags` under `auth.users`.',
};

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

/** How many metrics there are, and what keeps each section from having any. A scope may well leave a section empty. */
export function indexReport(store: Finder, isScoped: boolean): IndexReport {
  const { sections } = store.status();
  const paths = sections.reduce((sum, section) => sum + section.paths, 0);
  const problems = sections
    .filter(({ loaded, error }) => !isScoped || !loaded || error)
    .flatMap((section) => problemOf(section) ?? []);
  if (isScoped && paths === 0 && problems.length === 0) problems.push(EMPTY_SCOPE);
  return { paths, problems };
}
