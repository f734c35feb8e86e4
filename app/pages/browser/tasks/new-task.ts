export interface Draft {
  readonly name: string;
  readonly script: string;
}

/** TICKscript has no exponents, and its integers have 64 bits. */
function numberLiteral(value: number): string {
  const digits = value.toLocaleString('en', { useGrouping: false, maximumSignificantDigits: 17 });
  return Number.isInteger(value) && !Number.isSafeInteger(value) ? `${digits}.0` : digits;
}

/** What the editor starts with for `?target=…&threshold=…`, which "Alert on this" links to, or for `?new`. */
export function draftFor(parameters: URLSearchParams): Draft {
  const target = parameters.get('target')?.trim();
  const threshold = Number(parameters.get('threshold') ?? 90);
  const script = `batch
    |graphite('${(target || 'servers.*.cpu').replaceAll("'", "\\'")}')
        .period(5m)
        .every(1m)
    |mean('value')
    |alert()
        .id('{{ index .Tags "target" }}')
        .crit(lambda: "mean" > ${numberLiteral(Number.isFinite(threshold) ? threshold : 0)})
        .stateChangesOnly()
        // To tell someone, add .slack(), .email() or .post('URL').
`;
  return { name: (target?.match(/\w+/g) ?? []).join('_').slice(0, 60), script };
}
