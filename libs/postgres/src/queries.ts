/** What we use of a `pg` client. */
export interface PostgresConnection {
  /** Runs one or more statements. */
  query(text: string): Promise<unknown>;
  /** Quotes a value for a statement. */
  escapeLiteral(text: string): string;
  /** Gives the connection back, or ends it. */
  release(destroy?: boolean): void;
  /** Listens for a broken connection. */
  on(event: 'error', listener: () => void): unknown;
  /** Stops listening. */
  off(event: 'error', listener: () => void): unknown;
}

/** What we use of a `pg` pool. */
export interface PostgresPool {
  /** Its connections, idle or not. */
  readonly totalCount: number;
  /** Whether it is being closed. */
  readonly ending?: boolean;
  /** Borrows a connection. */
  connect(): Promise<PostgresConnection>;
  /** Listens for an idle connection that breaks. */
  on(event: 'error', listener: () => void): unknown;
  /** Tells whether the application listens for that itself. */
  listenerCount(event: 'error'): number;
}

export type Value = string | number | null;

export type Query = <Row>(
  text: string,
  values?: readonly Value[],
) => Promise<{ readonly rows: Row[]; readonly rowCount: number | null }>;

const ignore = (): void => {};

/** When the server goes away, each idle connection raises an error that would otherwise end the process. */
export function surviveIdleErrors(pool: PostgresPool): void {
  if (pool.listenerCount('error') === 0) pool.on('error', ignore);
}

/**
 * The settings travel in one text with the statement, and so are in its transaction at no extra round trip. Such a text
 * takes no parameters, so the driver escapes the values. Without a time limit of its own, the server would keep a backend
 * for each call that we gave up on.
 */
function textOf(
  connection: PostgresConnection,
  statement: string,
  values: readonly Value[],
  timeoutMs: number,
): string {
  const filled = statement.replace(/\$(\d)/g, (_, position: string) => {
    const value = values[Number(position) - 1];
    return value === null ? 'NULL' : connection.escapeLiteral(String(value));
  });
  return `SET TRANSACTION ISOLATION LEVEL READ COMMITTED; SET LOCAL statement_timeout = ${timeoutMs}; ${filled}`;
}

/** Each statement borrows a connection. One that is still silent when the signal ends is closed, or the pool would lose it for good. */
export function queryOn(pool: PostgresPool, signal: AbortSignal, timeoutMs: number): Query {
  return async (statement, values = []) => {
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
      const results = await connection
        .query(textOf(connection, statement, values, timeoutMs))
        .catch((error: unknown) => {
          discard();
          throw error;
        });
      return (results as never[]).at(-1)!;
    } finally {
      release(false);
    }
  };
}
