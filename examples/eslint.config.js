import { defineConfig } from 'eslint/config';
import ts from 'typescript-eslint';
import project from '../eslint.config.js';

export default defineConfig(
  project,
  {
    files: ['**/*.ts'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
  },
  { files: ['*.mjs'], languageOptions: { globals: { console: 'readonly', process: 'readonly' } } },
);
