import { checkCacheDir, checkPaths, checkSection, counted, type Finding } from '../../finder/diagnosis/index.js';
import { checkEvents } from '../../finder/events/index.js';
import { SILENT } from '../../finder/observer.js';
import { messageOf } from '../../src/base/failure.js';
import { loadConfig } from '../config/config.js';
import { otherReaders } from '../config/other-readers.js';
import { loadFunctions } from '../core/load-plugins.js';
import { openEvents } from '../core/services.js';
import { defineCommand } from './command.js';
import { configOption } from './options.js';
import { checkLoadDirectory } from './tasks/check.js';
import { printFinding, whileListing } from './terminal.js';

export const command = defineCommand({
  summary: 'Check the config against the live database',
  options: { config: configOption },
  run: ({ config }) => check(config),
});

async function check(configFile: string | undefined): Promise<number> {
  const { config, file, warnings, mistakes } = loadConfig(configFile);
  const all: Finding[] = [];
  const report = (heading: string, findings: readonly Finding[]): void => {
    console.log(heading);
    findings.forEach(printFinding);
    all.push(...findings);
  };

  const loading = await loadFunctions(config.plugins).then(
    (): Finding => ({ level: 'ok', text: file ? 'It is valid.' : 'There is no file, so the defaults apply.' }),
    (error: unknown): Finding => ({
      level: 'error',
      text: messageOf(error),
      fix: 'Mend it, or take it out of "functions".',
    }),
  );
  report(`Config ${file ?? ''}`.trim(), [
    loading,
    ...warnings.map((text): Finding => ({ level: mistakes.includes(text) ? 'error' : 'warning', text })),
  ]);

  const { disk } = config.finder.cache;
  if (disk) report('Cache', [checkCacheDir(disk.dir)]);

  const { tasks } = config;
  if (tasks?.loadDir) report('Tasks', await checkLoadDirectory(tasks.loadDir, { ...config, tasks }));

  const indexed = [];
  let eventServerAnswers: boolean | undefined;
  for (const section of config.finder.sections) {
    const { db } = section.connection;
    const { findings, index } = await whileListing(db, (progress) =>
      checkSection(section, progress, otherReaders(config, section)),
    );
    report(`Database ${db}${section.prefix && `, under ${section.prefix}`}`, findings);
    eventServerAnswers ??= findings[0]?.level === 'ok';
    if (index) indexed.push({ settings: section, index });
  }
  if (indexed.length > 0) report('Paths', [await checkPaths(indexed)]);
  // A first section that cannot be read has been reported, and events would only say it again.
  if (eventServerAnswers) {
    const events = openEvents(config, SILENT);
    report('Events', await checkEvents(events).finally(() => events.close()));
  }

  const count = (level: Finding['level']): number => all.filter((finding) => finding.level === level).length;
  console.log(`\n${counted(count('error'), 'error')}, ${counted(count('warning'), 'warning')}`);
  return count('error') > 0 ? 1 : 0;
}
