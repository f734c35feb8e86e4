// Real servers for tests, benchmarks and soak runs. It needs a build, since it imports dist/.
export { freePorts } from '../../dist/app/demo/free-ports.js';
export { launchChromium, skipChromium } from './chromium.mjs';
export { skipGraphiteWeb, startGraphiteWeb } from './graphite-web.mjs';
export { startInflux } from './influx.mjs';
export { startMemcached } from './memcached.mjs';
export { spawnPlumbago } from './plumbago-process.mjs';
export { waitFor } from './wait-for.mjs';
