export interface Finding {
  readonly level: 'ok' | 'note' | 'warning' | 'error';
  readonly text: string;
  readonly examples?: readonly string[];
  readonly fix?: string;
}

export const EXAMPLES = 5;

export function counted(count: number, singular: string, plural = `${singular}s`): string {
  return `${count.toLocaleString('en-US')} ${count === 1 ? singular : plural}`;
}
