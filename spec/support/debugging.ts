import { debug } from 'taskloom/debug';

/** Runs each spec of the file under debug, and fails it on any problem. */
export function expectNoProblems() {
  let problems;
  let watch;
  beforeEach(() => {
    problems = [];
    watch = debug({ onProblem: (problem) => problems.push(problem) });
  });
  afterEach(() => {
    watch.stop();
    expect(problems).toEqual([]);
  });
}
