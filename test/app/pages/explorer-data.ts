/** Closes the series' name in every kind of markup that it might land in. */
export const HOSTILE = '</text><script>alert(1)</script>';

/** Two hours at 60 s. Each series is constant, so any point of it is known. */
export function explorerLines(now: number): string[] {
  const series = [
    'cpu,host=web1 user=10,idle=90',
    'cpu,host=web2 user=30,idle=70',
    'cpu,host=db(1) user=5,idle=95',
    `odd,host=${HOSTILE} n=1`,
  ];
  const last = now - (now % 60);
  return Array.from({ length: 120 }, (_, i) => series.map((line) => `${line} ${last - i * 60}`)).flat();
}

export function explorerConfig(url: string, db = 'explorer') {
  return { influxdb: { url, db, templates: ['host.measurement.field'], deltas: { 86400: 60 } } };
}
