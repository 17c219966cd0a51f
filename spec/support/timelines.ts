import { stream } from 'taskloom/stream';
import { now, outcome, wait } from './harness';

/** A source from a timeline such as `'a@0 b@30 |@50'`, in which `|` is the end and `#` a failure. */
export const timeline = (text) =>
  stream(async function* (signal) {
    const origin = now();
    for (const [value, time] of text.split(' ').map((event) => event.split('@'))) {
      if (origin + Number(time) > now()) await wait(origin + Number(time) - now(), signal);
      if (value === '#') throw new Error('failed');
      if (value !== '|') yield value;
    }
  });

/** The timeline of what a consumer sees, who needs `busy` ms for each value. */
export async function record(values, busy = 0) {
  const origin = now();
  const events = [];
  const see = (value) => (events.push(`${value}@${now() - origin}`), busy && wait(busy));
  const { error, at } = await outcome(values.forEach(see));
  return [...events, `${error ? '#' : '|'}@${at - origin}`].join(' ');
}
