import type { SecurityEnvironment } from '../environment/security-environment.js';

/** @internal */
export type ContextReader<Context> = (context: Context) => unknown;

/**
 * What an expression may name in one place, beside the caller: a method's arguments, or a URL rule's request.
 * @internal
 */
export interface Vocabulary<Context> {
  /** Such as `returnObject`. */
  readonly names: Readonly<Record<string, ContextReader<Context>>>;
  /** Each takes one literal string, and gives its check or what is wrong with that string. */
  readonly functions?: Readonly<Record<string, (argument: string) => ContextReader<Context> | string>>;
  /** Gives the reader of `#name`, or says what to write instead. */
  variable(name: string): ContextReader<Context> | string;
}

/** The state of compiling one expression. */
export interface Compilation {
  readonly vocabulary: Vocabulary<unknown>;
  /** `undefined` while only the options are checked: any bean then passes. */
  readonly environment: SecurityEnvironment | undefined;
  /** Set once the expression has named something of the vocabulary. */
  needsContext: boolean;
  /** Set once it has passed `#root` to other code. */
  handsOutRoot?: boolean;
}
