// Runs the React recipe, which comes on stdin, under StrictMode and virtual time. It prints what happened.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import FakeTimers from '@sinonjs/fake-timers';
import { transformSync } from 'esbuild';
import { Window } from 'happy-dom';

const window = new Window();
const { document } = window;
Object.assign(globalThis, { window, document, IS_REACT_ACT_ENVIRONMENT: true });
globalThis.navigator ??= window.navigator;
const load = createRequire(import.meta.url);
const { act, createElement, StrictMode } = load('react');
const { createRoot } = load('react-dom/client');
const { code } = transformSync(readFileSync(0, 'utf8'), {
  loader: 'tsx',
  jsx: 'automatic',
  format: 'cjs',
});

const clock = FakeTimers.install({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
const log = (text) => globalThis.console.log(`${clock.now} ${text}`);

/** It takes 100 ms for each letter, and answers even after an abort. */
function find(text, signal) {
  log(`find ${text}`);
  signal.addEventListener('abort', () => log(`abort ${text}`));
  return new Promise((resolve, reject) =>
    globalThis.setTimeout(
      () => (text === '!' ? reject(new Error('down')) : resolve([text])),
      100 * text.length,
    ),
  );
}

const recipe = {};
new Function('module', 'require', 'find', 'showError', code)(recipe, load, find, log);
const page = document.body.appendChild(document.createElement('div'));
const root = createRoot(page);
await act(() =>
  root.render(createElement(StrictMode, null, createElement(recipe.exports.SearchBox))),
);

let shown = '';
async function pass(ms) {
  for (let left = ms; left > 0; left -= 50) {
    await act(() => clock.tickAsync(50));
    const now = `${page.textContent}${page.querySelector('progress') ? ' (spinner)' : ''}`;
    if (now !== shown) log(`shows ${(shown = now) || 'nothing'}`);
  }
}

for (const [text, ms] of [
  ['x', 100],
  ['a', 400],
  ['slow one', 600],
  ['abc', 700],
  ['!', 400],
  ['left', 350],
]) {
  const input = page.querySelector('input');
  Reflect.set(window.HTMLInputElement.prototype, 'value', text, input);
  await act(() => input.dispatchEvent(new window.Event('input', { bubbles: true })));
  await pass(ms);
}
await act(() => root.unmount());
await pass(400);
log(`${clock.countTimers()} timers`);
