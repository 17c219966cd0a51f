// `node --import taskloom/debug/register app.js` watches a program that has not been changed.
import { nodeProcess } from '../../support/node.js';
import { sharedByBuilds } from '../../support/shared.js';
import { debug, type Debugger } from '../debug.js';

const shared = sharedByBuilds<{ watch?: Debugger }>('register.3', {});

if (!shared.watch) {
  const { tree } = (shared.watch = debug());
  nodeProcess?.on('SIGQUIT', () =>
    console.error('%s', `taskloom: running now:\n${tree() || 'nothing'}`),
  );
  // Ahead of the listener that ends the watch.
  nodeProcess?.prependListener('exit', () => {
    const pending = tree();
    if (pending)
      console.error('%s', `taskloom: the process is ending with work pending:\n${pending}`);
  });
}
