module.exports = {
  forbidden: [
    { name: 'no-cycles', severity: 'error', from: {}, to: { circular: true } },
    { name: 'src-stands-alone', severity: 'error', from: { path: '^src/' }, to: { path: '^(app|finder)/' } },
    { name: 'finder-knows-no-app', severity: 'error', from: { path: '^finder/' }, to: { path: '^app/' } },
    {
      name: 'src-has-no-storage-or-http',
      severity: 'error',
      from: { path: '^src/' },
      to: { path: '^(https?|net)$|^node_modules/(express|memjs|@influxdata)/' },
    },
    { name: 'source-uses-no-tests', severity: 'error', from: {}, to: { path: '^(test|bench)/' } },
  ],
  options: {
    doNotFollow: { path: 'node_modules' },
    tsPreCompilationDeps: true,
    tsConfig: { fileName: 'tsconfig.json' },
  },
};
