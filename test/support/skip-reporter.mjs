/** Ends a run by naming every test that was skipped. With PLUMBAGO_NO_SKIPS set, a skip fails the run. */
export class SkipReporter {
  onInit(vitest) {
    this.isFiltered = () => vitest.getGlobalTestNamePattern() !== undefined;
  }

  onTestRunEnd(modules) {
    const skipped = modules.flatMap((module) => [...module.children.allTests('skipped')]);
    if (skipped.length === 0 || this.isFiltered()) return;
    console.error(`\nWARNING: ${skipped.length} tests did not run. CONTRIBUTING.md says what they need.`);
    for (const test of skipped) console.error(`  ${test.module.relativeModuleId} > ${test.fullName}`);
    if (process.env.PLUMBAGO_NO_SKIPS) process.exitCode = 1;
  }
}
