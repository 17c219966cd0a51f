// `npm run example -- <name> [arguments]` runs the example of that name.
import { readdirSync } from 'node:fs';

const names = readdirSync(new URL('.', import.meta.url))
  .filter((file) => file.endsWith('.js') && file !== 'run.js')
  .map((file) => file.slice(0, -3));
const [name] = process.argv.splice(2, 1);

if (names.includes(name)) await import(`./${name}.js`);
else {
  console.error(`Name one of the examples: ${names.join(', ')}`);
  process.exitCode = 2;
}
