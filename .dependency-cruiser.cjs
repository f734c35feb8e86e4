// scripts/check-imports.mjs applies these rules, and adds one against cycles between folders.
module.exports = {
  forbidden: [
    { name: 'no-cycles', severity: 'error', from: {}, to: { circular: true } },
    { name: 'src-stands-alone', severity: 'error', from: { path: '^src/' }, to: { path: '^(app|finder)/' } },
    { name: 'finder-knows-no-app', severity: 'error', from: { path: '^finder/' }, to: { path: '^app/' } },
    {
      name: 'app-uses-finder-through-index-files',
      severity: 'error',
      from: { path: '^app/' },
      to: { path: '^finder/[^/]+/', pathNot: '^finder/[^/]+/index\\.ts$' },
    },
    {
      name: 'src-is-pure',
      severity: 'error',
      from: { path: '^src/' },
      to: {
        path: '^(https?|net|tls|fs(/promises)?|child_process)$|^node_modules/(express|memjs|lmdb|nodemailer|@influxdata)/',
      },
    },
    {
      name: 'languages-stay-apart',
      severity: 'error',
      from: { path: '^src/(graphite|tick)/' },
      to: { path: '^src/(graphite|tick)/', pathNot: '^src/$1/' },
    },
    {
      name: 'base-knows-no-language',
      severity: 'error',
      from: { path: '^src/base/' },
      to: { path: '^src/(graphite|tick)/' },
    },
    { name: 'source-uses-no-tests', severity: 'error', from: {}, to: { path: '^(test|bench)/' } },
  ],
  options: {
    doNotFollow: { path: 'node_modules' },
    tsPreCompilationDeps: true,
    tsConfig: { fileName: 'tsconfig.json' },
  },
};
