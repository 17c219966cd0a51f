// The root entry and streams in headless Chromium: the one on the PATH, or that CHROMIUM names.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { chromium } from 'playwright-core';
import { bundle } from '../support/bundle';
import { until } from '../support/programs';

const { code } = bundle("export * from 'taskloom'; export * from 'taskloom/stream';");
const requests = new Map();
const problems = [];
let server;
let browser;
let page;

function answer({ url }, response) {
  if (url === '/')
    return response
      .setHeader('Content-Type', 'text/html')
      .end('<link rel="icon" href="data:,"><input>');
  if (url === '/loom.js') return response.setHeader('Content-Type', 'text/javascript').end(code);
  requests.set(url, 'open');
  response.on('close', () =>
    requests.set(url, response.writableEnded ? 'answered' : 'closed early'),
  );
  if (url.startsWith('/endless'))
    response.setHeader('Content-Type', 'application/octet-stream').write('first');
  else if (!url.startsWith('/never')) response.end(url.slice(1));
}

beforeAll(async () => {
  server = createServer(answer).listen(0, '127.0.0.1');
  await once(server, 'listening');
  browser = await chromium.launch({
    executablePath:
      process.env.CHROMIUM ?? execFileSync('which', ['chromium'], { encoding: 'utf8' }).trim(),
    args: [
      '--disable-quic',
      '--disable-background-networking',
      '--disable-component-update',
      '--disable-sync',
    ],
  });
  page = (await browser.newPage()).on('pageerror', (error) => problems.push(error));
  await page.goto(`http://127.0.0.1:${server.address().port}/`);
  await page.evaluate("import('/loom.js').then((loom) => void Object.assign(window, loom))");
});

afterEach(() => expect(problems).toEqual([]));

afterAll(async () => {
  await browser?.close();
  server.close().closeAllConnections();
});

const reaches = (url, state) => until(() => requests.get(url) === state);

test('a graph runs, with a limiter and a retry', async () => {
  const script = `{
    const limit = concurrencyLimit(1);
    const get = (path) => limit((signal) => fetch(path, { signal })).andThen((response) => response.text());
    let attempts = 0;
    graph()
      .task('b', () => get('/b'))
      .task('c', () => (++attempts < 2 ? Promise.reject(new Error()) : get('/c')), { retry: 2 })
      .task('e', ['b', 'c'], ({ b, c }) => b + c)
      .run()
      .then();
  }`;
  expect(await page.evaluate(script)).toEqual({ b: 'b', c: 'c', e: 'bc' });
});

test('a cancel closes a real request', async () => {
  await page.evaluate("void (window.run = retry((signal) => fetch('/never', { signal })).start())");
  await reaches('/never', 'open');
  expect(await page.evaluate('run.cancel(), run.catch((error) => error.name)')).toBe('AbortError');
  await reaches('/never', 'closed early');
});

test('a winning Response can still be read', async () => {
  const script =
    "race(['/never-2', '/won'].map((path) => (signal) => fetch(path, { signal }))).then((response) => response.text())";
  expect(await page.evaluate(script)).toBe('won');
});

test('leaving a stream closes the response that it reads', async () => {
  const script =
    "stream(async () => (await fetch('/endless')).body).first().then((bytes) => new TextDecoder().decode(bytes))";
  expect(await page.evaluate(script)).toBe('first');
  await reaches('/endless', 'closed early');
});

test('typing switches to the newest request, and closes the one before', async () => {
  await page.evaluate(`void (window.typed = fromEvent(document.querySelector('input'), 'input')
    .map(({ target }) => target.value)
    .switchMap(async (text, signal) => (await fetch('/' + text, { signal })).text())
    .first()
    .start())`);
  await page.fill('input', 'never-3');
  await reaches('/never-3', 'open');
  await page.fill('input', 'found');
  expect(await page.evaluate('typed.then()')).toBe('found');
  await reaches('/never-3', 'closed early');
});
