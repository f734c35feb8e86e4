import { clientPerUrl } from '../../finder/diagnosis/check.js';
import { counted } from '../../finder/diagnosis/finding.js';
import { timeText } from '../../finder/diagnosis/rollup-check.js';
import type { InfluxClient } from '../../finder/influx/client.js';
import { InfluxError } from '../../finder/influx/influx-error.js';
import { backfill, historyOf } from '../../finder/rollups/backfill.js';
import { planRollups, type SetupPlan } from '../../finder/rollups/setup.js';
import { durationText, type Rollup, rollupsOf } from '../../finder/schema/rollup.js';
import { messageOf } from '../../src/base/failure.js';
import type { Span } from '../../src/graphite/series/grid.js';
import { defineCommand, type CommandGroup } from './command.js';
import { configOption } from './options.js';
import { loadAndWarn, printable, showProgress } from './terminal.js';

export const command: CommandGroup = {
  summary: 'Show, or create and backfill, the managed rollups',
  actions: {
    plan: defineCommand({
      summary: 'Show what "rollups apply" would do',
      options: { config: configOption },
      run: ({ config }) => runOnEachServer(config, 'plan'),
    }),
    apply: defineCommand({
      summary: 'Create and backfill the managed rollups',
      options: { config: configOption },
      run: ({ config }) => runOnEachServer(config, 'apply'),
    }),
  },
};

async function runOnEachServer(configFile: string | undefined, action: 'plan' | 'apply'): Promise<number> {
  const servers = loadAndWarn(configFile).finder.sections.flatMap((section) => {
    const rollups = rollupsOf(section).filter(({ managed }) => managed);
    return rollups.length > 0 ? clientPerUrl(section).map((client) => ({ client, rollups: rollups.toReversed() })) : [];
  });
  if (servers.length === 0)
    console.log('The config has no managed rollups. Add, say: rollups: [{every: 5m, keep: 90d}]');

  let exitCode = 0;
  for (const { client, rollups } of servers) {
    console.log(`Database ${client.settings.db} at ${client.settings.urls[0]!}`);
    try {
      if (!(await runOnServer(client, rollups, action === 'apply'))) exitCode = 1;
    } catch (error) {
      showProgress('');
      const needsAdmin = error instanceof InfluxError && error.fault === 'privilege';
      const hint =
        '\nRun it as an admin, or have one run the statements of "plumbago rollups plan" and grant ALL on the database.';
      console.error(`plumbago: ${messageOf(error)}${needsAdmin ? hint : ''}`);
      exitCode = 1;
    } finally {
      client.close();
    }
  }
  return exitCode;
}

async function runOnServer(client: InfluxClient, rollups: readonly Rollup[], applies: boolean): Promise<boolean> {
  const plans = await planRollups(client, rollups);
  const say = ({ rollup }: SetupPlan, text: string): void =>
    console.log(`  ${durationText(rollup.every)}: ${printable(text)}`);
  // Every continuous query runs before any backfill begins, so that no time falls between the two.
  for (const plan of plans) {
    for (const note of plan.notes) say(plan, note);
    if (plan.statements.length === 0) say(plan, 'its policy and continuous queries are in place');
    for (const statement of plan.statements) {
      say(plan, statement);
      if (applies) await client.query([statement]);
    }
  }
  let isComplete = true;
  for (const plan of plans) {
    const history = await historyOf(client, plan);
    if (!history) say(plan, 'no history to backfill');
    else say(plan, `backfill what is missing from ${timeText(history.start)} to ${timeText(history.end)}`);
    if (applies && history && !(await runBackfill(client, plan, history, (text) => say(plan, text))))
      isComplete = false;
  }
  if (!applies) console.log('Nothing was changed. "plumbago rollups apply" does the above.');
  return isComplete;
}

async function runBackfill(client: InfluxClient, plan: SetupPlan, history: Span, say: (text: string) => void) {
  const failures = new Set<string>();
  let [written, skipped, tenths] = [0, 0, 0];
  for await (const { start, done, wasComplete, failed } of backfill(client, plan, history)) {
    if (wasComplete) skipped++;
    else written++;
    for (const { measurement, field } of failed) failures.add(`${measurement} ${field}`);
    const progress = `${Math.floor(done * 100)}%, back to ${timeText(start)}`;
    if (process.stderr.isTTY) showProgress(`  ${progress}`);
    else if (Math.floor(done * 10) > tenths) say(progress);
    tenths = Math.floor(done * 10);
  }
  showProgress('');
  say(`done: ${counted(written, 'slice')} written, ${skipped} already complete`);
  for (const name of failures)
    say(`${name} changed its type, and could not be rolled up everywhere. Raw data is read there`);
  return failures.size === 0;
}
