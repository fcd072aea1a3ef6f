import { Logger } from '@nestjs/common';

const LINES_PER_WINDOW = 10;
const WINDOW_MS = 10_000;
const MAX_CODES = 200;

/**
 * Writes `[code] text` lines. Callers can provoke most of them, so each code has a budget and no text can start a line.
 * @internal
 */
export class OperatorLog {
  private readonly logger = new Logger('Security');
  private readonly written = new Map<string, number>();
  private windowEnd = 0;

  /** For start-up, where every line counts and nobody outside can cause one. */
  advise(code: string, text: string): void {
    this.logger.warn(oneLine(`[${code}] ${text}`));
  }

  /** For the option `debug`, whose user has asked for every line. */
  debug(text: string): void {
    this.logger.debug(oneLine(text));
  }

  warn(code: string, text: string): void {
    this.write('warn', code, text);
  }

  error(code: string, text: string): void {
    this.write('error', code, text);
  }

  private write(level: 'warn' | 'error', code: string, text: string): void {
    const now = Date.now();
    if (now >= this.windowEnd || this.written.size > MAX_CODES) {
      this.written.clear();
      this.windowEnd = now + WINDOW_MS;
    }
    const count = (this.written.get(code) ?? 0) + 1;
    this.written.set(code, count);
    if (count > LINES_PER_WINDOW) return;
    const last = count === LINES_PER_WINDOW ? ` (More of these are left out for up to ${WINDOW_MS / 1000} s.)` : '';
    this.logger[level](oneLine(`[${code}] ${text}${last}`));
  }
}

function oneLine(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Cf}\u2028\u2029]/gu,
    (character) => `\\u${character.codePointAt(0)?.toString(16).padStart(4, '0')}`,
  );
}

/**
 * Shows a value that came from outside, briefly and as data.
 * @internal
 */
export function quote(value: unknown): string {
  let text: string;
  try {
    text = JSON.stringify(value) ?? 'nothing';
  } catch {
    return 'an unprintable value';
  }
  return text.length > 200 ? `${text.slice(0, 200)}...` : text;
}

/**
 * The messages of an error and its causes. Never their other properties, where libraries put tokens and claims.
 * @internal
 */
export function describeError(error: unknown): string {
  const messages: string[] = [];
  let current = error as { message?: unknown; code?: unknown; cause?: unknown } | null | undefined;
  for (let depth = 0; depth < 4 && current !== undefined && current !== null; depth++) {
    const text: unknown = typeof current === 'object' ? current.message || current.code : current;
    if (typeof text === 'string' && !messages.at(-1)?.includes(text)) messages.push(text);
    current = current.cause as typeof current;
  }
  return messages.join(': ') || 'no message';
}
