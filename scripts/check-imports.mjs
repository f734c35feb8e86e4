// Checks the import rules of .dependency-cruiser.cjs, and that folders have no cycles at any depth.
// dependency-cruiser's own folder rule misses a cycle that passes through different subfolders, so that is found here.
import { createRequire } from 'node:module';
import { cruise, format } from 'dependency-cruiser';

const { forbidden, options } = createRequire(import.meta.url)('../.dependency-cruiser.cjs');
const ROOTS = ['app', 'finder', 'src'];

/** An import, seen from the deepest folder that holds both files: the two entries of that folder which it joins. */
function siblingsJoined(from, to) {
  const [a, b] = [from.split('/'), to.split('/')];
  const depth = a.findIndex((name, i) => name !== b[i]) + 1;
  return [a.slice(0, depth).join('/'), b.slice(0, depth).join('/')];
}

/** For each file or folder, the siblings that it imports, each with one import as an example. */
function siblingGraph(modules) {
  const graph = new Map();
  const isOurs = (file) => ROOTS.includes(file.split('/')[0]);
  for (const { source, dependencies } of modules.filter((module) => isOurs(module.source))) {
    for (const { resolved } of dependencies.filter((each) => isOurs(each.resolved) && each.resolved !== source)) {
      const [from, to] = siblingsJoined(source, resolved);
      if (!graph.has(from)) graph.set(from, new Map());
      graph.get(from).set(to, `${source} imports ${resolved}`);
    }
  }
  return graph;
}

/** One cycle for each edge that closes one in a depth-first search. */
function cyclesIn(graph) {
  const cycles = [];
  const finished = new Set();
  const visit = (node, path) => {
    if (path.includes(node)) cycles.push([...path.slice(path.indexOf(node)), node]);
    if (path.includes(node) || finished.has(node)) return;
    for (const next of graph.get(node)?.keys() ?? []) visit(next, [...path, node]);
    finished.add(node);
  };
  for (const node of graph.keys()) visit(node, []);
  return cycles;
}

const { output: result } = await cruise(ROOTS, { ...options, validate: true, ruleSet: { forbidden } });
const graph = siblingGraph(result.modules);
const cycles = cyclesIn(graph);
for (const cycle of cycles) {
  console.log(`  error no-folder-cycles: ${cycle.join(' → ')}`);
  for (const [i, node] of cycle.slice(0, -1).entries()) console.log(`      ${graph.get(node).get(cycle[i + 1])}`);
}
if (result.summary.error > 0 || cycles.length === 0) console.log((await format(result, { outputType: 'err' })).output);
process.exitCode = result.summary.error + cycles.length > 0 ? 1 : 0;
