import type { NodeDefinition } from '../engine/definition.js';
import { AGGREGATES } from './aggregates.js';
import { alert } from './alert.js';
import { changeDetect, derivative, stateCount, stateDuration } from './changes.js';
import { combine, flatten } from './combine.js';
import { defaultNode, deleteNode, sample, shift, trickle, where } from './edits.js';
import { evalNode } from './eval.js';
import { groupBy } from './grouping.js';
import { join } from './join.js';
import { httpOut, httpPost, influxDBOut, kapacitorLoopback, log } from './outputs.js';
import { sideload } from './sideload.js';
import { batch, from, graphite, query, stream } from './sources.js';
import { swarmAutoscale } from './swarm.js';
import { barrier, stats } from './timers.js';
import { TRANSFORMATIONS } from './transformations.js';
import { union } from './union.js';
import { window } from './window.js';

/** By the heading under which the reference lists them. */
export const NODE_GROUPS: Readonly<Record<string, readonly NodeDefinition[]>> = {
  Sources: [stream, from, batch, query, graphite],
  'Changing points': [
    where,
    evalNode,
    defaultNode,
    deleteNode,
    sideload,
    shift,
    sample,
    derivative,
    changeDetect,
    stateCount,
    stateDuration,
    ...TRANSFORMATIONS,
  ],
  'Grouping and joining': [groupBy, window, trickle, join, union, combine, flatten, barrier, stats],
  Aggregates: AGGREGATES,
  Outputs: [alert, influxDBOut, httpPost, httpOut, kapacitorLoopback, swarmAutoscale, log],
};

export const NODES: ReadonlyMap<string, NodeDefinition> = new Map(
  Object.values(NODE_GROUPS).flatMap((group) => group.map((node) => [node.name, node] as const)),
);

/** Kapacitor's nodes that Plumbago does not have, and what each is. */
export const REFUSED_NODES: ReadonlyMap<string, string> = new Map([
  ['queryFlux', 'Flux'],
  ['k8sAutoscale', 'Kubernetes autoscaling'],
  ['ec2Autoscale', 'EC2 autoscaling'],
]);
