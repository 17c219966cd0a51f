// Sends each line of a large file to a loopback server, four at a time, and writes the answers in
// chunks, in the order of the lines. After Ctrl-C the output ends with a whole line.
import { open, stat, type FileHandle } from 'node:fs/promises';
import { text } from 'node:stream/consumers';
import { createHash } from 'node:crypto';
import { stream } from 'taskloom/stream';
import { encodingOf, explain, fail, interruption, userPath } from './support/cli.js';
import { serveLocally } from './support/server.js';

const [from, to] = process.argv.slice(2);
if (to === undefined) fail('Usage: npm run example -- lines <input file> <output file>');

/** The lines of a file, whether they end in LF, CRLF or CR, in the encoding that it announces. */
async function* linesOf(file: FileHandle, signal: AbortSignal): AsyncGenerator<string> {
  let decoder: TextDecoder | undefined;
  let rest = '';
  for await (const bytes of file.createReadStream({ signal, autoClose: false })) {
    decoder ??= new TextDecoder(encodingOf(bytes), { fatal: true });
    const lines = decoder.decode(bytes, { stream: true }).split(/[\r\n]/);
    lines[0] = rest + lines[0];
    rest = lines.pop() ?? '';
    yield* lines;
  }
  yield rest + (decoder?.decode() ?? '');
}

await using input = await open(userPath(from)).catch((error) =>
  fail(`Cannot read ${from}: ${explain(error)}`),
);
const [source, target] = await Promise.all([
  input.stat(),
  stat(userPath(to)).catch(() => undefined),
]);
if (source.isDirectory()) fail(`Cannot read ${from}: it is a folder`);
if (source.isFile() && source.ino === target?.ino && source.dev === target.dev)
  fail(`${to} is the input file: name another for the output`);
await using output = await open(userPath(to), 'w').catch((error) =>
  fail(`Cannot write ${to}: ${explain(error)}`),
);

let active = 0;
let mostActive = 0;
await using server = await serveLocally((request, response) => {
  mostActive = Math.max(mostActive, ++active);
  response.on('close', () => active--);
  text(request).then(
    (line) =>
      response.end(
        JSON.stringify({ line, sha256: createHash('sha256').update(line).digest('hex') }),
      ),
    () => response.destroy(),
  );
});

const interrupted = interruption();
let written = 0;
try {
  await stream((signal) => linesOf(input, signal))
    .filter((line) => line !== '')
    .mapAsync(
      async (body, signal) => (await fetch(server.url, { method: 'POST', body, signal })).text(),
      { concurrency: 4 },
    )
    // Before the chunks, so that Ctrl-C ends the stream and the last chunk is still written.
    .takeUntil(interrupted)
    .chunk({ size: 500, time: 1000 })
    .forEach(async (answers) => {
      await output.appendFile(`${answers.join('\n')}\n`);
      written += answers.length;
    });
} catch (error) {
  const undecodable = (error as NodeJS.ErrnoException).code === 'ERR_ENCODING_INVALID_ENCODED_DATA';
  fail(
    `Stopped after ${written} lines: ${undecodable ? `${from} is not valid text. Save it as UTF-8.` : explain(error)}`,
  );
}
console.log(
  `${interrupted.aborted ? 'Interrupted after' : 'Wrote'} ${written} lines, at most ${mostActive} at a time`,
);
