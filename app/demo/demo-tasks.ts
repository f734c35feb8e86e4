import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const files = (db: string): Record<string, string> => ({
  'tasks/host-down.tick': `dbrp "${db}"."autogen"

// A stream task: it fires for a host that has sent nothing for a minute.
stream
    |from()
        .measurement('cpu')
        .groupBy('host')
    |deadman(0.0, 1m, lambda: isPresent("host"))
        .id('{{ index .Tags "host" }}')
        .message('{{ .ID }} is {{ if eq .Level "OK" }}back{{ else }}silent{{ end }}')
        .stateChangesOnly()
`,
  'templates/threshold.tick': `var measurement string

var field string

var warn float

var crit float

stream
    |from()
        .measurement(measurement)
        .groupBy('host')
    |window()
        .period(1m)
        .every(10s)
        .align()
    |mean(field)
    |alert()
        .id('{{ index .Tags "host" }} ' + field)
        .message('{{ .ID }} is {{ index .Fields "mean" | printf "%.1f" }}')
        .warn(lambda: "mean" > warn)
        .crit(lambda: "mean" > crit)
        .stateChangesOnly()
`,
  'tasks/cpu-busy.yaml': `template-id: threshold
dbrps: [{ db: ${db}, rp: autogen }]
vars:
  measurement: { type: string, value: cpu }
  field: { type: string, value: usage_user }
  warn: { type: float, value: 40 }
  crit: { type: float, value: 55 }
`,
  'tasks/error-share.tick': `dbrp "${db}"."autogen"

var errors = stream
    |from()
        .measurement('stats.counters.http.500.count')

// A join. What it writes is the path stats.gauges.http.error_percent.
stream
    |from()
        .measurement('stats.counters.http.200.count')
    |join(errors)
        .as('ok', 'failed')
    |eval(lambda: 100.0 * "failed.value" / ("ok.value" + "failed.value"))
        .as('value')
    |influxDBOut()
        .database('${db}')
        .measurement('stats.gauges.http.error_percent')
`,
  'tasks/disk-filling.tick': `// An alert on a Graphite target. The demo's fullest disk is always over the line.
batch
    |graphite('aliasByNode(*.disk.sda1.used_percent, 0)')
        .period(5m)
        .every(10s)
    |last('value')
    |alert()
        .id('disk of {{ index .Tags "target" }}')
        .message('The {{ .ID }} is {{ index .Fields "last" | printf "%.0f" }}% full')
        .warn(lambda: "last" > 60)
        .crit(lambda: "last" > 66)
        .stateChangesOnly()
`,
});

/** Writes a load directory into the folder, and gives the config's `tasks` section. */
export function demoTasks(folder: string, db: string): object {
  const dir = join(folder, 'load');
  for (const [name, text] of Object.entries(files(db))) {
    mkdirSync(dirname(join(dir, name)), { recursive: true });
    writeFileSync(join(dir, name), text);
  }
  return { data_dir: join(folder, 'state'), lag: '5s', load: { dir } };
}
