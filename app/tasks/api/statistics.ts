import type { Pipeline } from '../../../src/tick/engine/definition.js';
import type { RunningNode } from '../../../src/tick/engine/running-node.js';
import type { RunningTask } from '../../../src/tick/engine/running-task.js';
import type { Diagnostic } from '../../../src/tick/syntax/diagnostic.js';
import type { TaskDefinition } from '../definitions/definitions.js';
import type { Runner } from '../runner.js';

const OLD_SCRIPT = 'the task still runs its old script; disable and enable it to run this one';

/** What is doubtful in a task's script, and what its runs have warned of. */
export function warningsOf({ catalog, engine, missingNames }: Runner, task: TaskDefinition): Diagnostic[] {
  const warning = (message: string, at?: Diagnostic['at']): Diagnostic => ({ severity: 'warning', message, at });
  const running = engine.task(task.id);
  const ofRuns = [...(running?.warnings ?? [])].flatMap(([node, texts]) =>
    texts.map((text) => warning(text, node.planned.at)),
  );
  return [
    ...(catalog.runsOldScript(task) ? [warning(OLD_SCRIPT)] : []),
    ...(catalog.compiled.get(task.id)?.diagnostics ?? []),
    ...ofRuns,
    ...(running ? missingNames.of(running).map(({ message, at }) => warning(message, at)) : []),
  ];
}

function nodeStatistics({ collected, emitted, errors, groupCount, statistics }: RunningNode): Record<string, number> {
  return { ...statistics, collected, emitted, errors, working_cardinality: groupCount, avg_exec_time_ns: 0 };
}

/** A task's `stats`, under Kapacitor's names. `last_error` and `waiting` are ours. */
export function taskStatistics(task: RunningTask | undefined) {
  if (!task) return {};
  const describe = (node: RunningNode) => ({
    ...nodeStatistics(node),
    last_error: node.lastFault?.reason,
    waiting: node.waiting,
  });
  return {
    'task-stats': { throughput: 0 },
    'node-stats': Object.fromEntries(task.nodes.map((node) => [node.name, describe(node)])),
  };
}

/** The pipeline in Graphviz's language, with its counts if it runs. */
export function toDot(id: string, pipeline: Pipeline, task: RunningTask | undefined, asLabels: boolean): string {
  const quoted = (text: string | number): string => JSON.stringify(String(text));
  const attributes = (values: Record<string, string | number | undefined>): string => {
    const pairs = Object.entries(values).filter((pair): pair is [string, string | number] => pair[1] !== undefined);
    if (asLabels) return ` [label=${quoted(pairs.map((pair) => pair.join('=')).join('\n'))}]`;
    return ` [${pairs.map(([name, value]) => `${name}=${quoted(value)}`).join(' ')}]`;
  };
  const lines = (task?.pipeline ?? pipeline).nodes.flatMap(({ name, parents }, i) => {
    const node = task?.nodes[i];
    const edges = parents.map((parent) => {
      const processed = task?.nodes.find((each) => each.name === parent.name)?.emitted;
      return `${parent.name} -> ${name}${processed === undefined ? '' : attributes({ processed })};`;
    });
    if (!node) return edges;
    const shown = {
      ...node.statistics,
      errors: node.errors,
      working_cardinality: node.groupCount,
      last_error: node.lastFault?.reason,
      waiting: node.waiting,
    };
    return [...edges, `${name}${attributes(shown)};`];
  });
  return `digraph ${/^[a-z_]\w*$/i.test(id) ? id : quoted(id)} {\n${lines.join('\n')}\n}`;
}
