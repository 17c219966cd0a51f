import base from './jest.config.js';

export default {
  ...base,
  roots: ['<rootDir>/spec/integration'],
  testPathIgnorePatterns: [],
  testTimeout: 60_000,
  maxWorkers: 1,
};
