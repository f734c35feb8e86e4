// Random nested targets over the conformance data, built from the parameters that /functions lists.

const PATHS =
  `servers.web01.cpu.user servers.web02.cpu.user servers.web*.cpu.user servers.web*.cpu.system servers.*.cpu.user
  servers.web0[12].disk.* servers.web03.net.rx_bytes servers.web02.net.rx_bytes stats.timers.api.*.count cluster.*.queue
  stats.counters.http.500.count lab.gappy lab.sparse lab.signed lab.every3 lab.ratio lab.huge lab.late lab.silent lab.twin_*
  lab.{zero,steps,negative} no.such.metric seriesByTag('name=mem_used') seriesByTag('name=http_requests','env=prod')`.split(
    /\s+/,
  );

const INTERVALS = ["'2min'", "'3min'", "'5min'", "'10min'", "'90s'", "'1h'"];
const TIMES = ["'12:00_20240312'", "'12:04_20240312'", "'1710245130'"];

/** By `function.parameter`, else by parameter, else by type. */
const CHOICES = {
  float: ['0', '1', '2', '-3', '0.5', '12.25', '45', '1e3', "'10'"],
  integer: ['1', '2', '3', '5', "'2'"],
  intOrInf: ['1', '2', '3'],
  boolean: ['true', 'false'],
  node: ['0', '1', '2', '-1'],
  nodeOrTag: ['0', '1', '2', '-1', '7', "'name'", "'dc'"],
  tag: ["'name'", "'dc'"],
  interval: INTERVALS,
  intOrInterval: [...INTERVALS, '1', '2', '3', '7'],
  date: TIMES,
  string: ["'x'", "'a.b'", "'a b'"],
  xFilesFactor: ['0', '0.3', '0.5', '1'],
  windowTolerance: ['0.1', '0.6'],
  percent: ['10', '50', '75', '99.5'],
  search: ["'user'", "'^(\\w+)\\.(\\w+)'", "'(\\d)'"],
  pattern: ["'web0[12]'", "'^s'", "'\\d$'"],
  bootstrapInterval: ["'30min'", "'2h'"],
  seasonality: ["'5min'", "'1h'"],
  intervalUnit: INTERVALS,
  timeShift: [...INTERVALS, "'1d'", "'-2h'"],
  startSourceAt: ["'11:30_20240312'"],
  alignTo: ["'hours'", "'minutes'", "'days'"],
  steps: ['1', '3', '-2', '40'],
  precision: ['0', '1', '-1'],
  base: ['2', '10'],
  step: ['60', '90', '120'],
  timeShiftStart: ['0', '1'],
  timeShiftEnd: ['2', '3'],
  templateFunction: ["'sumSeries(%.*.*)'", "'scale(%,2)'"],
  'aliasSub.replace': ["'x'", "'\\g<0>!'", "''"],
  replace: ["'system'"],
  'aliasQuery.search': ["'user'"],
  'useSeriesAbove.search': ["'user'"],
  'aliasQuery.newName': ["'%d'", "'at %.2f'"],
  'applyByNode.nodeNum': ['0', '1'],
  'pow.factor': ['2', '0.5', '-1'],
  callback: [
    'sum',
    'avg',
    'average',
    'max',
    'median',
    'count',
    'countSeries',
    'multiplySeries',
    'diffSeries',
    'asPercent',
  ].map((f) => `'${f}'`),
};

/** Random by nature, not about the data, or only valid in fixed combinations. */
const LEFT_OUT = /^(randomWalk.*|events|seriesByTag|map|mapSeries|reduce|reduceSeries)$/;

/** Their defaults are a week of history (too slow), the wall clock (whatever `now=` says), and a null name. */
const ALWAYS_GIVEN = /^(holtWinters.*\.(delta|bootstrapInterval)|timeSlice.endSliceAt|verticalLine.label)$/;

export function seededRandom(seed) {
  let state = seed;
  return () => {
    state = (state + 0x9e3779b9) | 0;
    let mixed = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
    mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return ((mixed ^ (mixed >>> 16)) >>> 0) / 2 ** 32;
  };
}

/** A tree is a string, or `{name, args}`. */
export const print = (tree) => (typeof tree === 'string' ? tree : `${tree.name}(${tree.args.map(print).join(',')})`);

/** `functions` is the body of /functions. Returns a function that makes one tree of at most that depth. */
export function targetMaker(functions, random) {
  const pick = (items) => items[Math.floor(random() * items.length)];
  const names = Object.keys(functions)
    .filter((name) => !LEFT_OUT.test(name))
    .sort();

  function argument(name, param, depth) {
    if (param.type === 'seriesList') return tree(random() < 0.25 ? 0 : depth - 1);
    if (param.type === 'any') return pick([() => '80', () => 'None', () => tree(depth - 1)])();
    if (param.name === 'n' && /ercentile/.test(name)) return pick(CHOICES.percent);
    const options = param.options?.map((option) => `'${option}'`).sort();
    return pick(CHOICES[`${name}.${param.name}`] ?? CHOICES[param.name] ?? options ?? CHOICES[param.type]);
  }

  function tree(depth) {
    if (depth <= 0) return pick(PATHS);
    const name = pick(names);
    const args = [];
    for (const param of functions[name].params) {
      const isNeeded = param.required || ALWAYS_GIVEN.test(`${name}.${param.name}`);
      if (!isNeeded && random() < 0.35) break;
      do args.push(argument(name, param, depth));
      while (param.multiple && random() < 0.4);
    }
    return { name, args };
  }
  return tree;
}
