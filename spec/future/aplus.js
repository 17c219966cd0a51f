// Runs the Promises/A+ suite on the built Future. See aplus.spec.ts.
import runSuite from 'promises-aplus-tests';
import { deferred } from 'taskloom';

const adapter = {
  deferred() {
    const { future, resolve, reject } = deferred();
    return { promise: future, resolve, reject };
  },
};

runSuite(
  adapter,
  { reporter: 'dot', timeout: 2000 },
  (error) => (process.exitCode = error ? 1 : 0),
);
