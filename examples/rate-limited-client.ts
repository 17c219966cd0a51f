// A client that gets every answer from a server that allows five requests a second. Another program
// has just used the quota up, so the first requests are refused and the client has to pause.
import { map, rateLimit, retry, retryAfter } from 'taskloom';
import { serveLocally } from './support/server.js';

const began = performance.now();
const log = (text: string): void =>
  console.log(`${((performance.now() - began) / 1000).toFixed(1)} s  ${text}`);

// The server.

let accepted: number[] = [];
let refused = 0;

await using server = await serveLocally((request, response) => {
  const time = performance.now();
  accepted = accepted.filter((earlier) => earlier > time - 1000);
  if (accepted.length < 5) {
    accepted.push(time);
    response.end(`item ${request.url?.slice(1)}`);
  } else {
    refused++;
    response.writeHead(429, { 'Retry-After': 2 }).end();
  }
});

await map([1, 2, 3, 4, 5], async (_, signal) => (await fetch(server.url, { signal })).text());

// The client. The extra 50 ms allow for requests that take different times to arrive.

const limit = rateLimit({ limit: 5, per: 1050 });

class TooManyRequests extends Error {}

async function getItem(id: number, signal: AbortSignal): Promise<string> {
  const response = await fetch(`${server.url}/${id}`, { signal });
  const text = await response.text();
  if (response.status !== 429) return text;
  const ms = retryAfter(response.headers.get('Retry-After')) ?? 1000;
  log(`item ${id} was refused: pausing for ${ms / 1000} s`);
  limit.pause(ms);
  throw new TooManyRequests();
}

const ids = Array.from({ length: 12 }, (_, index) => index + 1);
const items = await map(
  ids,
  (id) =>
    retry(() => limit((signal) => getItem(id, signal)), {
      retryIf: (error) => error instanceof TooManyRequests,
      attempts: 5,
      delay: 0,
    }),
  { onProgress: ({ value }) => log(`got ${value}`) },
);
console.log(`${items.length} of ${ids.length} answers, after ${refused} refusals`);
