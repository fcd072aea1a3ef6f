import { describeError } from '../logging/operator-log.js';
import { SecurityStoreException } from './security-store.js';

const MAX_UNANSWERED = 100;

/** Holds each call to a server to a time limit, and keeps calls from piling up in its client while it is silent. */
export class EngineCalls {
  /** Whether the last call that ended got no answer. */
  isFailing = false;
  private timeoutsInARow = 0;
  private underWay = 0;

  constructor(private readonly timeoutSeconds: number) {}

  get timeoutMs(): number {
    return Math.ceil(this.timeoutSeconds * 1000);
  }

  async run<Result>(call: (signal: AbortSignal) => Promise<Result>): Promise<Result> {
    // One call at a time still goes out, to learn when the server is back.
    if (this.timeoutsInARow >= MAX_UNANSWERED && this.underWay > 0) throw this.silence();
    const controller = new AbortController();
    let timer: NodeJS.Timeout | undefined;
    const timeout = new Promise<never>((_, reject) => {
      timer = setTimeout(() => {
        this.timeoutsInARow++;
        reject(this.silence());
        controller.abort();
      }, this.timeoutMs);
    });
    this.underWay++;
    try {
      const result = await Promise.race([call(controller.signal), timeout]);
      [this.isFailing, this.timeoutsInARow] = [false, 0];
      return result;
    } catch (error) {
      const isOurs = error instanceof SecurityStoreException;
      this.isFailing = !isOurs || error.code === 'store_unavailable';
      throw isOurs ? error : new SecurityStoreException(`The store failed: ${describeError(error)}`);
    } finally {
      this.underWay--;
      clearTimeout(timer);
    }
  }

  private silence(): SecurityStoreException {
    return new SecurityStoreException(`The store gave no answer within ${this.timeoutSeconds} s (timeoutSeconds).`);
  }
}
