import { readdirSync, readFileSync } from 'node:fs';

const CASES = new URL('../conformance/tasks/cases/', import.meta.url);

/** The cases that were recorded from Kapacitor. */
export const recordedCases = () =>
  readdirSync(CASES)
    .sort()
    .flatMap((file) => readFileSync(new URL(file, CASES), 'utf8').trim().split('\n'))
    .map((line) => JSON.parse(line.replaceAll('@SINK@', 'http://sink').replaceAll('@ID@', 'db')));

export const recordedScripts = () =>
  recordedCases().flatMap(({ steps }) => steps.flatMap((step) => (step.task ?? step.template)?.script ?? []));
