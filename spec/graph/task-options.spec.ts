import { graphFrom } from 'taskloom';
import { TASK_CHECKS } from '../../lib/graph/shape/node';

// `graphFrom` has a short cut for tasks with no option, which names each of them again.
test.each(Object.keys(TASK_CHECKS))(
  'graphFrom reads %s also as the only option of a task',
  (name) => {
    expect(() => graphFrom([{ id: 'a', run() {}, [name]: false }])).toThrow(
      `Task "a": ${name} must be`,
    );
  },
);
