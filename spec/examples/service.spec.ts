// The backend holds each request until the spec answers it, and notes those that are closed on it.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer, get } from 'node:http';
import { exampleArguments, runExample, until } from '../support/programs';

const range = (from, to) => Array.from({ length: to - from }, (_, at) => from + at);
const paths = (kind, from, to) => range(from, to).map((id) => `/${kind}/${id}`);

test('under 200 requests, a disconnect, a deadline and SIGTERM close the right backend requests', async () => {
  const held = new Map();
  const [asked, closed] = [[], []];
  const backend = createServer(({ url }, response) => {
    asked.push(url);
    held.set(url, response);
    response.on('close', () => response.writableEnded || closed.push(url));
  }).listen(0, '127.0.0.1');
  await once(backend, 'listening');
  const answer = (list) => list.forEach((path) => held.get(path).end(path));
  async function expectClosed(list) {
    await until(() => closed.length >= list.length);
    expect(closed.splice(0).sort()).toEqual([...list].sort());
  }

  const service = spawn(process.execPath, [
    '--enable-source-maps',
    '--import=taskloom/debug/register',
    ...exampleArguments('service', `http://127.0.0.1:${backend.address().port}`),
  ]);
  const exited = once(service, 'close');
  let [stdout, stderr] = ['', ''];
  service.stdout.on('data', (data) => (stdout += data));
  service.stderr.on('data', (data) => (stderr += data));

  try {
    const url = await until(() => /http:[^/]*\/\/[^/]+/.exec(stdout)?.[0]);
    const clients = [];
    function send(id, path) {
      const request = get(url + path, { agent: false });
      const status = once(request, 'response').then(
        ([response]) => response.resume().statusCode,
        () => 'left',
      );
      clients[id] = { request, status };
    }
    const statuses = async (from, to) => [
      ...new Set(await Promise.all(clients.slice(from, to).map(({ status }) => status))),
    ];

    // Client 0 starts the shared request for the news, and will be the first to leave.
    send(0, '/page/0');
    await until(() => held.has('/news'));
    for (const id of [...range(1, 50), ...range(100, 180)]) send(id, `/page/${id}`);
    for (const id of range(180, 200)) send(id, `/order/${id}`);
    await until(() => held.size === 151);
    for (const id of range(50, 100)) send(id, `/page/${id}?deadline=5000`);
    await until(() => held.size === 201);

    service.kill('SIGQUIT');
    await until(() => stderr.includes('× task'));
    expect(stderr).toMatch(/^200 × ambient {2}running .* examples\/service\.ts:\d+$/m);
    expect(stderr.split('\n').length).toBeLessThan(20);
    stderr = '';

    for (const id of range(0, 50)) clients[id].request.destroy();
    await expectClosed(paths('user', 0, 50));

    expect(await statuses(50, 100)).toEqual([504]);
    await expectClosed(paths('user', 50, 100));

    answer(['/news', ...paths('user', 100, 150), ...paths('stock', 190, 200)]);
    expect(await statuses(100, 150)).toEqual([200]);
    await until(() => held.size === 211);

    service.kill('SIGTERM');
    expect(await statuses(150, 190)).toEqual([503]);
    await expectClosed([...paths('user', 150, 180), ...paths('stock', 180, 190)]);
    expect(service.exitCode).toBe(null);
    answer(paths('pay', 190, 200));

    expect(await exited).toEqual([143, null]);
    expect([closed, asked.length, stderr]).toEqual([[], 211, '']);
    expect(stdout).toContain('Every request has ended');
  } finally {
    service.kill('SIGKILL');
    backend.close().closeAllConnections();
  }
}, 60_000);

test('it refuses a backend that is no URL', () => {
  expect(runExample('service', 'nowhere')).toMatchObject({
    status: 1,
    stderr: 'Usage: service [URL of a backend]\n',
  });
});
