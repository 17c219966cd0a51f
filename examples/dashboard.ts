// A page that waits for three requests, two of which wait for a fourth. It is loaded twice from a
// server on loopback: once to the end, and once cancelled midway.
import { cancelToken, deferred, graph, race, retry, sleep } from 'taskloom';
import { toTimeline } from 'taskloom/inspect';
import { z } from 'zod';
import { serveLocally } from './support/server.js';

// The server.

const routes: Record<string, { ms: number; body: unknown }> = {
  '/user': { ms: 100, body: { id: 7, name: 'demo' } },
  '/users/7/posts': { ms: 150, body: [{ title: 'Futures' }, { title: 'Graphs' }] },
  '/users/7/friends': { ms: 250, body: [3, 5, 8] },
  '/news': { ms: 600, body: { headline: 'All systems go' } },
};
const open = new Set<string>();
const closedEarly: string[] = [];
let postsHaveFailed = false;
let midway = deferred();

await using server = await serveLocally(({ url = '' }, response) => {
  const reply = sleep(routes[url].ms).andThen(() => {
    if (url.endsWith('/posts') && !postsHaveFailed) {
      postsHaveFailed = true;
      response.writeHead(503).end();
    } else response.end(JSON.stringify(routes[url].body));
  });
  reply.start();
  open.add(url);
  if (open.size === 3 && !open.has('/user')) midway.resolve();
  response.on('close', () => {
    open.delete(url);
    if (!response.writableEnded) closedEarly.push(url);
    reply.cancel();
  });
});

// The client.

async function get<T>(path: string, schema: z.ZodType<T>, signal: AbortSignal): Promise<T> {
  const response = await fetch(server.url + path, { signal });
  if (!response.ok) throw new Error(`${path} answered ${response.status}`);
  return schema.parse(await response.json());
}

const User = z.object({ id: z.number(), name: z.string() });
const Posts = z.array(z.object({ title: z.string() }));
const Friends = z.array(z.number());
const News = z.object({ headline: z.string() });

const dashboard = graph()
  .task('user', (signal) => get('/user', User, signal))
  .task('posts', ['user'], ({ user }, signal) => get(`/users/${user.id}/posts`, Posts, signal), {
    retry: 3,
  })
  .task('friends', ['user'], ({ user }, signal) =>
    get(`/users/${user.id}/friends`, Friends, signal),
  )
  .task('news', (signal) => get('/news', News, signal), { timeout: 10_000 })
  .task('page', ['posts', 'friends', 'news'], ({ posts, friends, news }) => ({
    posts: posts.map(({ title }) => title),
    friends: friends.length,
    headline: news.headline,
  }));

console.log('First run');
const first = dashboard.run({
  onEvent(event) {
    if (event.type === 'retry')
      console.log(`Retrying ${event.id}: ${(event.error as Error).message}`);
  },
});
console.log(JSON.stringify((await first).page));
console.log(toTimeline(first.report));

console.log('\nSecond run, cancelled once three requests are open');
midway = deferred();
const token = cancelToken();
const second = dashboard.run({ signal: token.signal }).start();
await race([midway.future, second.then()]);
token.cancel(new Error('the user left the page'));
await second.catch((error) => console.log(`Rejected with: ${(error as Error).message}`));
console.log(toTimeline(second.report));

await retry(() => open.size, { until: (size) => size === 0, delay: 10, attempts: 500 });
console.log(`The server saw these requests close unanswered: ${closedEarly.sort().join(', ')}`);
