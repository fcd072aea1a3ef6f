export * from './passport-filter.js';
export type { PassportFilterOptions } from './passport-options.js';
export type { Strategy } from './run-strategy.js';
