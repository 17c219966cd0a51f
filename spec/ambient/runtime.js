// Real timers, sockets and emitters under `ambient`, in any runtime. It prints "ok", or throws.
import { deepStrictEqual as equal } from 'node:assert';
import { EventEmitter, once } from 'node:events';
import { Agent, createServer, get } from 'node:http';
import { connect, createServer as createSocketServer } from 'node:net';
import { all, concurrencyLimit, deferred, retry, sleep } from 'taskloom';
import { ambient, currentSignal, shield } from 'taskloom/ambient';

const { clearInterval, console, fetch, setInterval } = globalThis;
const limit = concurrencyLimit(2);

/** Runs `first` in a request, and cancels the request once that has given something. */
async function cancelledAfter(first) {
  const given = deferred();
  const request = ambient(async () => {
    given.resolve([await first()]);
    await sleep(60_000);
  }).start();
  const [value] = await given.future;
  request.cancel('left');
  equal(await request.settled(), { status: 'rejected', reason: 'left' });
  return value;
}

/** What a callback that carries the dead request's context can still do. */
const goesOn = async () => [
  currentSignal(),
  await limit(async () => await sleep(1).andThen(() => 'value')),
];
const stillWorks = async (listen) =>
  equal(await new Promise((resolve) => listen(() => resolve(goesOn()))), [undefined, 'value']);

// A timer.
let onTick;
const timer = await cancelledAfter(() => setInterval(() => onTick?.(), 1));
await stillWorks((callback) => (onTick = () => (clearInterval(timer), callback())));

// A pooled socket, whose data feeds an emitter.
const echo = createSocketServer((socket) => socket.pipe(socket)).listen(0, '127.0.0.1');
await once(echo, 'listening');
const emitter = new EventEmitter();
const socket = await cancelledAfter(() =>
  connect(echo.address().port, '127.0.0.1').on('data', () => emitter.emit('reply')),
);
await stillWorks((callback) => (emitter.once('reply', callback), socket.write('ping')));
socket.destroy();
echo.close();

// Keep-alive connections of node:http and of fetch.
const ports = new Set();
const hanging = deferred();
const server = createServer((request, response) => {
  ports.add(request.socket.remotePort);
  if (request.url === '/hang') response.write('head', () => hanging.resolve());
  else response.end('answer');
}).listen(0, '127.0.0.1');
await once(server, 'listening');
const url = `http://127.0.0.1:${server.address().port}`;
const agent = new Agent({ keepAlive: true, maxSockets: 1 });
const byAgent = () =>
  new Promise((resolve, reject) =>
    get(url, { agent, signal: currentSignal() }, (response) =>
      response.resume().on('end', () => resolve(goesOn())),
    ).on('error', reject),
  );
await cancelledAfter(byAgent);
equal((await ambient(byAgent))[1], 'value');
equal(ports.size, 1);
const byFetch = async (path = '') =>
  (
    await retry(async () => await limit(() => fetch(url + path, { signal: currentSignal() })))
  ).text();
await cancelledAfter(byFetch);
equal(await ambient(() => all([() => byFetch(), () => byFetch()])), ['answer', 'answer']);

// A cancel while the body is read.
let cleaned = false;
const reading = ambient(async () => {
  try {
    await byFetch('/hang');
  } finally {
    await shield(async () => (await sleep(1), (cleaned = true)));
  }
}).start();
await hanging.future;
await sleep(50);
reading.cancel('left');
equal([(await reading.settled()).reason, cleaned], ['left', true]);

agent.destroy();
server.close().closeAllConnections();
console.log('ok');
