import { graph, graphFrom } from 'taskloom';
import { advance, after, failAfter, hang } from './harness';

export const AWKWARD_IDS = [
  '<script>alert(1)</script>',
  '"quoted" & \'single\'',
  'two\nlines',
  '\x1b[2J\x9bwipe',
  'end',
  'a --> b',
  'direction TB',
  '%%{init: {}}%%',
  '**bold** `code`',
  '#35; &amp; ]]>',
  '数据库迁移'.repeat(20),
  '👩‍👩‍👧',
  '',
  '\ud800\uffff\0',
  '__proto__',
];

/** The report of a chain of tasks with awkward ids, whose last fails with an awkward message. */
export async function awkwardReport(options) {
  const run = graphFrom(
    AWKWARD_IDS.map((id, n) => ({
      id,
      needs: AWKWARD_IDS.slice(Math.max(0, n - 1), n),
      run: (_, signal) =>
        (id === '__proto__' ? failAfter(200, new Error(AWKWARD_IDS.join())) : after(200))(signal),
    })),
  ).run(options);
  run.settled().start();
  await advance(5000);
  return run.report;
}

/** A run at 400 ms, with a task that is fulfilled, one rejected after a retry, one blocked and one running. */
export async function mixedRun(options) {
  const run = graph()
    .task('a', after(100))
    .task('b', ['a'], (_, signal) => failAfter(50, new Error('boom'))(signal), {
      retry: { attempts: 2, delay: 20 },
    })
    .task('c', ['b'], hang)
    .task('d', ['a'], (_, signal) => hang(signal))
    .run({ keepGoing: true, ...options })
    .start();
  await advance(400);
  // Not the Future itself, which the caller's `await` would wait for.
  return { report: run.report, cancel: () => run.cancel() };
}
