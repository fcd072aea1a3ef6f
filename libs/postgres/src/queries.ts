/** What we use of a `pg` client. */
export interface PostgresConnection {
  query(text: string, values?: unknown[]): Promise<{ readonly rows: unknown[]; readonly rowCount: number | null }>;
  release(destroy?: boolean): void;
  on(event: 'error', listener: () => void): unknown;
  off(event: 'error', listener: () => void): unknown;
}

/** What we use of a `pg` pool. */
export interface PostgresPool {
  readonly ending?: boolean;
  connect(): Promise<PostgresConnection>;
  on(event: 'error', listener: () => void): unknown;
  listenerCount(event: 'error'): number;
}

export type Query = <Row>(
  text: string,
  values?: unknown[],
) => Promise<{ readonly rows: Row[]; readonly rowCount: number | null }>;

const ignore = (): void => {};

/** When the server goes away, each idle connection raises an error that would otherwise end the process. */
export function surviveIdleErrors(pool: PostgresPool): void {
  if (pool.listenerCount('error') === 0) pool.on('error', ignore);
}

/** Each statement borrows a connection. One that is still silent when the signal ends is closed, or the pool would lose it for good. */
export function queryOn(pool: PostgresPool, signal: AbortSignal): Query {
  return async (text, values) => {
    const connection = await pool.connect();
    let isReleased = false;
    const release = (destroy: boolean): void => {
      if (isReleased) return;
      isReleased = true;
      signal.removeEventListener('abort', discard);
      connection.release(destroy);
      connection.off('error', ignore);
    };
    const discard = (): void => release(true);
    connection.on('error', ignore);
    signal.addEventListener('abort', discard);
    try {
      signal.throwIfAborted();
      return (await connection.query(text, values).catch((error: unknown) => {
        discard();
        throw error;
      })) as never;
    } finally {
      release(false);
    }
  };
}
