const shown = (number) => String(Number(number.toPrecision(number >= 100 ? 4 : 3)));

/** Prints the rows of a Markdown table as they are measured. */
export class Report {
  missed = 0;

  constructor() {
    console.log('| Work | Measured | Target | Met | Behind it |\n|---|---|---|---|---|');
  }

  /** `ours` against `theirs`, which is called `name`. */
  ratio(work, ours, theirs, name, target, unit = 'ms') {
    this.#row(work, ours / theirs, `× ${name}`, target, `${shown(ours)} / ${shown(theirs)} ${unit}`);
  }

  amount(work, value, unit, target, detail = '') {
    this.#row(work, value, unit, target, detail);
  }

  #row(work, value, unit, { atMost, atLeast } = {}, detail) {
    const isMet = value <= (atMost ?? Infinity) && value >= (atLeast ?? 0);
    const target = atMost ? `≤ ${atMost}` : atLeast ? `≥ ${atLeast}` : '';
    if (!isMet) this.missed++;
    console.log(
      `| ${work} | ${shown(value)} ${unit} | ${target} | ${target && (isMet ? 'yes' : '**no**')} | ${detail} |`,
    );
  }
}
