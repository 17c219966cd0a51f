import { codeBlocks } from '../support/docs';
import { runNode } from '../support/programs';

test('A React search box, under StrictMode', () => {
  const { code } = codeBlocks('docs/recipes.md').find(
    ({ heading }) => heading === 'A React search box',
  );
  const { stdout, stderr } = runNode(['spec/docs/react.js'], { input: code });
  expect(stderr).toBe('');
  expect(stdout.trim().split('\n')).toEqual([
    '400 find a',
    '500 shows a',
    '800 find slow one',
    '1000 shows a (spinner)',
    '1100 abort slow one',
    '1150 shows a',
    '1400 find abc',
    '1600 shows a (spinner)',
    '1700 shows abc',
    '2100 find !',
    '2200 abort !',
    '2200 Error: down',
    '2500 find left',
    '2550 abort left',
    '2600 shows nothing',
    '2950 0 timers',
  ]);
});
