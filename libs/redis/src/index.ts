export type { RedisClient } from './redis-engine.js';
export * from './redis-security-store.js';
