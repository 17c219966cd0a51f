// Replays a recorded WfCommons workflow on a number of slots, and tells how long it would take.
// Time is virtual, or with --speed real and that many times faster than the recording.
import { parseArgs } from 'node:util';
import { toTimeline } from 'taskloom/inspect';
import { fail } from './support/cli.js';
import { savePicture } from './support/pictures.js';
import { inVirtualTime } from './support/virtual-time.js';
import { readWorkflow } from './support/workflow.js';

const USAGE =
  'Usage: npm run example -- replay <file> [slots] [--speed <factor>] [--timeline] [--draw <file>]';

function readArguments(): {
  path: string;
  slots: number;
  speed?: number;
  timeline?: boolean;
  draw?: string;
} {
  const { positionals, values } = parseArgs({
    allowPositionals: true,
    options: { speed: { type: 'string' }, timeline: { type: 'boolean' }, draw: { type: 'string' } },
  });
  const [path, count = 'unlimited', ...rest] = positionals;
  if (path === undefined || rest.length > 0) fail(USAGE);
  const slots = count === 'unlimited' ? Infinity : Number(count);
  if (!(slots >= 1) || Math.floor(slots) !== slots)
    fail(`slots must be a whole number of 1 or more, or "unlimited", got "${count}"`);
  const speed = values.speed === undefined ? undefined : Number(values.speed);
  if (speed !== undefined && !(speed > 0 && speed < Infinity))
    fail(`--speed must be a number above 0, got "${values.speed}"`);
  return { path, slots, speed, timeline: values.timeline, draw: values.draw };
}

let options;
try {
  options = readArguments();
} catch (error) {
  fail(`${(error as Error).message.split('. ')[0]}. ${USAGE}`);
}
const { path, slots, speed, timeline, draw } = options;

const run = readWorkflow(path, speed ?? 1).run({ concurrency: slots });
await (speed ? run : inVirtualTime(run));

const { tasks, duration, criticalPath } = run.report;
const seconds = (ms: number): string => `${((ms * (speed ?? 1)) / 1000).toFixed(1)} s`;
const pathLength = criticalPath.reduce((sum, id) => {
  const { start = 0, end = 0 } = tasks.get(id) ?? {};
  return sum + end - start;
}, 0);

if (draw !== undefined) savePicture(draw, run.report);
if (timeline)
  console.log(toTimeline(run.report, { width: Math.max(60, process.stdout.columns ?? 100) }));
console.log(
  `${tasks.size} tasks on ${slots === Infinity ? 'unlimited' : slots} slots: ${seconds(duration)}`,
);
console.log(`Critical path: ${criticalPath.length} tasks, ${seconds(pathLength)}`);
