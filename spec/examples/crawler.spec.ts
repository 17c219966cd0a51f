// The servers themselves check the crawler's manners.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { exampleArguments, runExample, until } from '../support/programs';

// The limit is on starts and the servers count arrivals, so a machine that stalls can bunch them.
jest.retryTimes(2, { logErrorsBeforeRetry: true });

const HOSTS = 6;
const PAGES = 7;

/** `answer(host, path, response)` may take over a request by giving true. */
async function crawl(answer, check) {
  const web = { faults: [], open: 0, most: 0, hosts: [], stdout: '' };
  for (let index = 0; index < HOSTS; index++) {
    const host = { index, open: 0, most: 0, arrivals: [], served: [] };
    host.server = createServer(({ url }, response) => {
      const time = performance.now();
      host.arrivals.push(time);
      const done = () => response.counted && ((response.counted = false), host.open--, web.open--);
      response.on('finish', done).on('close', done).counted = true;
      host.most = Math.max(host.most, ++host.open);
      web.most = Math.max(web.most, ++web.open);
      if (host.arrivals.at(-5) > time - 1000) web.faults.push(`host ${index} got five in a second`);
      if (time < host.pausedUntil) web.faults.push(`host ${index} was not left alone`);
      if (answer(host, url, response)) return;
      // Each home page links to the next host, to its own pages, and to what must not be followed.
      const links = [web.hosts[(index + 1) % HOSTS].url, '#top', 'mailto:x', 'http://['];
      for (let page = 1; page < PAGES; page++) links.push(`/${page}`);
      host.served.push(url);
      setTimeout(() => response.end(links.map((link) => `<a href="${link}">`).join('')), 150);
    }).listen(0, '127.0.0.1');
    await once(host.server, 'listening');
    host.url = `http://127.0.0.1:${host.server.address().port}`;
    web.hosts.push(host);
  }
  const program = spawn(
    process.execPath,
    exampleArguments('crawler', ...web.hosts.map(({ url }) => url)),
  );
  for (const output of [program.stdout, program.stderr])
    output.on('data', (data) => (web.stdout += data));
  try {
    await check(web, program, once(program, 'close'));
  } finally {
    program.kill('SIGKILL');
    for (const { server } of web.hosts) server.close().closeAllConnections();
  }
}

test('it keeps all three limits and each Retry-After, and tries a dead host again', () => {
  // A pause is asked for at a home page, when no other request can be on its way to that host.
  function answer(host, path, response) {
    const count = host.arrivals.length;
    if (host.index === 0 && count <= 3) return response.writeHead(500).end();
    if (host.index > 2 || host.index === 0 || count > 1) return false;
    const date = new Date(Math.ceil(Date.now() / 1000 + 1) * 1000);
    host.pausedUntil = performance.now() + (host.index === 1 ? 1000 : date - Date.now() - 5);
    return response
      .writeHead(429, { 'Retry-After': host.index === 1 ? 1 : date.toUTCString() })
      .end();
  }
  return crawl(answer, async (web, _, closed) => {
    expect(await closed).toEqual([0, null]);
    expect(web.faults).toEqual([]);
    expect(web.most).toBeLessThanOrEqual(8);
    expect(
      web.hosts.map(({ most, served }) => [most, served.length, new Set(served).size]),
    ).toEqual(Array(HOSTS).fill([2, PAGES, PAGES]));
    const [, , third, probe] = web.hosts[0].arrivals;
    expect(probe - third).toBeGreaterThanOrEqual(2000);
    expect(web.stdout.match(/(?<= is )\S+/g)).toEqual(['open', 'half-open', 'closed']);
    expect(web.stdout).toContain(`Done, having found ${HOSTS * PAGES} pages`);
  });
});

test('it uses all eight slots and no more, and Ctrl-C closes every request and sends no other', () =>
  crawl(
    (_, path) => path !== '/',
    async (web, program, closed) => {
      const sent = () => web.hosts.flatMap(({ arrivals }) => arrivals).length;
      await until(() => web.stdout.match(/^got /gm)?.length === HOSTS && sent() >= HOSTS + 8);
      program.kill('SIGINT');
      expect(await closed).toEqual([130, null]);
      await until(() => web.open === 0);
      expect([sent(), web.most]).toEqual([HOSTS + 8, 8]);
      expect(web.stdout.replace(/^got .*\n/gm, '')).toBe(
        `Stopped, having found ${HOSTS * PAGES} pages\n`,
      );
    },
  ));

test('it refuses what is no URL', () => {
  expect(runExample('crawler', 'nowhere')).toMatchObject({
    status: 1,
    stderr: 'Usage: crawler [URL ...]\n',
  });
});
