import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import ts from 'typescript-eslint';

const floors = ['support', 'kernel', 'future', 'combinators', 'flow', 'graph'];
const entries = ['stream', 'definition', 'inspect', 'bullmq'];

export default defineConfig(
  { ignores: ['dist', 'build', 'coverage'] },
  js.configs.recommended,
  ts.configs.recommended,
  { files: ['**/*.{js,cjs}'], languageOptions: { globals: { process: 'readonly' } } },
  {
    files: ['**/*.cjs'],
    languageOptions: { sourceType: 'commonjs' },
    rules: { '@typescript-eslint/no-require-imports': 'off' },
  },
  {
    files: ['lib/**', 'examples/**'],
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
    },
  },
  // A floor imports only from the floors before it, and the root entry stays fit for browsers.
  floors.map((floor, index) => ({
    files: [`lib/${floor}/**`],
    rules: {
      'no-restricted-imports': [
        'error',
        {
          patterns: [
            ...[...floors.slice(index + 1), ...entries].map((later) => `../${later}/*`),
            'node:*',
            'zod',
          ],
        },
      ],
    },
  })),
);
