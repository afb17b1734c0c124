/**
 * High enough to sustain the request rate when evictions conflict and take over half a second, and low enough not to
 * delay the Lease's renewal.
 */
const MAX_CONCURRENCY = 32;

/** Like `Promise.all`, but rejects only after all `tasks` have settled. */
export async function awaitAll(tasks: readonly Promise<unknown>[]): Promise<void> {
  for (const result of await Promise.allSettled(tasks)) if (result.status === "rejected") throw result.reason;
}

/** Calls `callback` for up to `MAX_CONCURRENCY` items at a time. After an error, it starts no more calls. */
export async function forEachConcurrently<T>(
  items: readonly T[],
  callback: (item: T) => Promise<unknown>,
): Promise<void> {
  let nextIndex = 0;
  const runWorker = async (): Promise<void> => {
    try {
      while (nextIndex < items.length) await callback(items[nextIndex++] as T);
    } catch (error) {
      nextIndex = items.length;
      throw error;
    }
  };
  await awaitAll(Array.from({ length: Math.min(MAX_CONCURRENCY, items.length) }, runWorker));
}
