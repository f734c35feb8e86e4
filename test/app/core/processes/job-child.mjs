import { defineCall } from '../../../../dist/app/core/calls.js';
import { runChildProcess } from '../../../../dist/app/core/processes/child.js';
import { render } from '../../../../dist/app/core/render.js';

runChildProcess(({ services, metrics, handle, primary }) => {
  const renders = metrics.counter('test_renders_total', 'Renders in the child.');
  handle(defineCall('render'), async (query) => {
    renders.inc();
    return (await render(services(), query)).map(({ values }) => values);
  });
  handle(defineCall('die'), () => process.exit(3));
  return {
    reconfigure: ({ timeZone }) => primary.notify(defineCall('heard'), timeZone),
    stop: () => primary.call(defineCall('heard'), 'stop'),
  };
});
