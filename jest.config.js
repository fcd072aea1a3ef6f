import { availableParallelism } from 'node:os';

export default {
  maxWorkers: Math.min(availableParallelism(), 4),
  // Jest never frees a test file's ES modules.
  workerIdleMemoryLimit: '1500MB',
  testEnvironment: 'node',
  testTimeout: 30_000,
  roots: ['<rootDir>/libs', '<rootDir>/test'],
  testMatch: ['**/*.spec.ts'],
  setupFiles: ['reflect-metadata'],
  resolver: '<rootDir>/scripts/jest-resolver.cjs',
  extensionsToTreatAsEsm: ['.ts'],
  transform: { '^.+\\.ts$': ['ts-jest', { useESM: true }] },
  moduleNameMapper: {
    '^nest-security$': '<rootDir>/libs/nest-security/src/index.ts',
    '^nest-security/(.*)$': '<rootDir>/libs/$1/src/index.ts',
    '^(\\.{1,2}/.*)\\.js$': '$1',
  },
};
