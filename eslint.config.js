import js from '@eslint/js';
import { defineConfig, globalIgnores } from 'eslint/config';
import ts from 'typescript-eslint';

export default defineConfig(
  globalIgnores([
    '**/dist/',
    'artifacts/',
    'cache/',
    'coverage/',
    'reports/',
    '.stryker-tmp/',
    '**/*.generated.ts',
  ]),
  js.configs.recommended,
  ts.configs.recommended,
  {
    files: ['sdk/**/*.{ts,tsx}', 'scripts/**/*.ts', 'examples/**/*.ts'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/switch-exhaustiveness-check': [
        'error',
        { considerDefaultExhaustiveForUnions: true },
      ],
      eqeqeq: 'error',
    },
  },
  { files: ['*.cjs'], languageOptions: { sourceType: 'commonjs' } },
  {
    files: ['test/**'],
    // chai's `expect(x).to.be.true` is an expression statement.
    rules: { '@typescript-eslint/no-unused-expressions': 'off' },
  },
);
