export type { RedisClient } from './client.js';
export { redisStore, type RedisStore, type RedisStoreOptions } from './redis-store.js';
