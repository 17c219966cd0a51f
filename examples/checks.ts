// Runs the shell commands of a JSON definition, by default this project's own checks and builds,
// with live progress. Ctrl-C stops the commands before the program exits.
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { GraphDefinitionError, GraphError } from 'taskloom';
import { loadGraph, type Handler } from 'taskloom/definition';
import { progress, toTimeline } from 'taskloom/inspect';
import { interruption, readJson, userPath } from './support/cli.js';
import { shell } from './support/shell.js';

const project = fileURLToPath(new URL('../..', import.meta.url));
const [file] = process.argv.slice(2);
const folder = file === undefined ? project : dirname(userPath(file));
const definition = readJson(file ?? `${project}examples/checks.json`);

const runCommand: Handler = (task) => {
  if (typeof task.with !== 'string')
    throw new TypeError('"with" must be a shell command, as a string');
  return shell(task.with, folder);
};

const signal = interruption();
try {
  const checks = loadGraph(definition, { shell: runCommand });
  const run = checks.run({ pools: { cpu: 2 }, keepGoing: true, onEvent: progress(), signal });
  await run;
  console.log(toTimeline(run.report));
} catch (error) {
  if (error instanceof GraphError) {
    for (const { message, cause = '' } of error.errors as Error[])
      console.error(`\n${message}\n${cause}`);
  } else if (error instanceof GraphDefinitionError || error === signal.reason) {
    console.error((error as Error).message);
  } else throw error;
  process.exitCode ??= 1;
}
