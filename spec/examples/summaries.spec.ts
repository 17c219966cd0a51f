import { once } from 'node:events';
import { mkdirSync } from 'node:fs';
import { createServer } from 'node:http';
import { mockModel } from '../../examples/support/model-api';
import { exampleArguments, until, useChildren, useFolder } from '../support/programs';

const file = useFolder();
const start = useChildren();
const REFUSED = [7, 17, 27];
const textOf = (n) => `File ${n}${REFUSED.includes(n) ? ' FORBIDDEN' : ''}`;
let server, bill, hangAfter;

beforeAll(async () => {
  mkdirSync(file('texts'));
  for (let n = 0; n < 30; n++) file(`texts/${n}.txt`, textOf(n));
  const charge = (path, input) =>
    bill.push(path === '/merge' ? path : `${path} ${input}`) > hangAfter && new Promise(() => {});
  server = createServer(mockModel(charge)).listen(0, '127.0.0.1');
  await once(server, 'listening');
});
afterAll(() => server.close().closeAllConnections());

function run(calls = Infinity) {
  [bill, hangAfter] = [[], calls];
  return start(
    exampleArguments('summaries', file('texts'), `http://127.0.0.1:${server.address().port}`),
  );
}
const callsFor = (texts) =>
  texts.flatMap((text) => [
    `/summarise ${text}`,
    ...(text.includes('FORBIDDEN') ? [] : [`/embed ${text}`]),
  ]);

// The specs follow one another on one folder.
test('after SIGKILL it pays again only for what was in flight, and merges all but the three that fail', async () => {
  // Once four calls hang, every earlier answer has been saved.
  const killed = run(15);
  await until(() => bill.length === 19);
  killed.kill('SIGKILL');
  await killed.ended;
  const answered = bill.slice(0, 15).filter((call) => !call.includes('FORBIDDEN'));
  const { status, stdout, stderr } = await run().ended;
  const all = callsFor(Array.from({ length: 30 }, (_, n) => textOf(n)));
  expect(bill.sort()).toEqual([...all.filter((call) => !answered.includes(call)), '/merge'].sort());
  expect({ status, stdout }).toEqual({
    status: 0,
    stdout: `A digest of 27 summaries; failed files: 3; paid calls: ${bill.length}\n`,
  });
  expect(stderr).toContain('files 30 of 30, 3 fell back');
});

test('after five new files and an edit it pays only for those, the failed ones and the merge', async () => {
  const changed = [3, 30, 31, 32, 33, 34].map(
    (n) => (file(`texts/${n}.txt`, `New ${n}`), `New ${n}`),
  );
  expect((await run().ended).stdout).toContain('A digest of 32 summaries');
  expect(bill.sort()).toEqual([...callsFor([...changed, ...REFUSED.map(textOf)]), '/merge'].sort());
});

test('it reads UTF-16, and names a file that is no valid text', async () => {
  file('texts/wide.txt', Buffer.from('\ufeffGrüße', 'utf16le'));
  file('texts/0 latin.txt', Buffer.from('Grüße', 'latin1'));
  const { stderr } = await run().ended;
  expect(bill).toContain('/summarise Grüße');
  expect(stderr).toMatch(/files\/0 latin\.txt.*not valid UTF-8/);
});
