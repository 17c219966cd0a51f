import { serveLocally } from './server.js';

export interface SampleWeb extends AsyncDisposable {
  readonly urls: readonly string[];
}

/** Five hosts of six pages that link to each other. One is dead at first, and one asks for a pause. */
export async function sampleWeb(): Promise<SampleWeb> {
  const began = performance.now();
  let refused = false;
  const servers = await Promise.all(
    [0, 1, 2, 3, 4].map((host) =>
      serveLocally(({ url = '' }, response) => {
        const page = Number(url.slice(1));
        if (host === 0 && performance.now() - began < 1500)
          return void response.writeHead(500).end();
        if (host === 1 && page > 0 && !refused) {
          refused = true;
          return void response.writeHead(429, { 'Retry-After': 1 }).end();
        }
        const links = page < 5 ? urls.map((each) => `<a href="${each}/${page + 1}">`) : [];
        setTimeout(() => response.end(links.join('\n')), 50);
      }),
    ),
  );
  const urls = servers.map(({ url }) => url);
  return {
    urls,
    async [Symbol.asyncDispose]() {
      for (const server of servers) await server[Symbol.asyncDispose]();
    },
  };
}
