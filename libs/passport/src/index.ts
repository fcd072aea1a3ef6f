export * from './passport-filter.js';
export type { PassportFilterOptions } from './passport-options.js';
export type { StrategyLike } from './run-strategy.js';
