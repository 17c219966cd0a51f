import base from './jest.config.js';

const { globalSetup, transform, transformIgnorePatterns, moduleNameMapper, testMatch } = base;
const project = { roots: ['<rootDir>/spec/integration'], transform, transformIgnorePatterns };

export default {
  globalSetup,
  testTimeout: 60_000,
  maxWorkers: 1,
  // ioredis waits two seconds for a connection that was cut.
  openHandlesTimeout: 5000,
  projects: [
    { ...project, displayName: 'all', testMatch, moduleNameMapper },
    {
      ...project,
      displayName: 'BullMQ 5',
      testMatch: ['**/remote*.spec.ts'],
      moduleNameMapper: { ...moduleNameMapper, '^bullmq$': 'bullmq5' },
    },
  ],
};
