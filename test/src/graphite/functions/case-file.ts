// Reads the text files in cases/. `_` is a gap, and a blank line or `#` is ignored.
//
//   load start=60 step=60
//     web.a.hits  1 2 _ _
//   render from=0 until=240 scale(web.a.hits,2)
//     "scale(web.a.hits,2)" start=60 step=60  2 4 _ _
//   render from=0 until=240 scale(web.a.hits,"x")
//     fails bad-request mentioning factor
//
// Targets of one request are separated by ` & `. A result's start and step default to those of the load.

export interface Line {
  readonly name: string;
  readonly start: number;
  readonly step: number;
  readonly values: readonly number[];
}

export interface Case {
  readonly title: string;
  readonly from: number;
  readonly until: number;
  readonly targets: readonly string[];
  readonly expected: Line[];
  failure?: { readonly kind: string; readonly mention: string };
}

export function parseCaseFile(text: string): { loaded: Line[]; cases: Case[] } {
  const loaded: Line[] = [];
  const cases: Case[] = [];
  let grid = { start: 0, step: 60 };
  let block = loaded;
  for (const line of text.split('\n').filter((line) => !/^\s*(#|$)/.test(line))) {
    let found;
    if ((found = /^load start=(\d+) step=(\d+)$/.exec(line))) {
      grid = { start: Number(found[1]), step: Number(found[2]) };
      block = loaded;
    } else if ((found = /^render from=(\d+) until=(\d+) (.+)$/.exec(line))) {
      const [, from, until, title] = found;
      block = [];
      cases.push({ title, from: Number(from), until: Number(until), targets: title.split(' & '), expected: block });
    } else if ((found = /^ +fails (\S+) mentioning (.+)$/.exec(line))) {
      cases.at(-1)!.failure = { kind: found[1], mention: found[2] };
    } else if ((found = /^ +(?:"(.*)"|(\S+))(?: +start=(\d+))?(?: +step=(\d+))? +(.+)$/.exec(line))) {
      const [, quoted, bare, start = grid.start, step = grid.step, values] = found;
      block.push({
        name: quoted ?? bare,
        start: Number(start),
        step: Number(step),
        values: values.split(/ +/).map(valueOf),
      });
    } else throw new Error(`Cannot read: ${line}`);
  }
  return { loaded, cases };
}

function valueOf(word: string): number {
  if (word !== '_' && Number.isNaN(Number(word))) throw new Error(`Not a value: ${word}`);
  return Number(word);
}
