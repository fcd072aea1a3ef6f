import * as v from 'valibot';
import { isThenable } from '../async/awaitable.js';
import { didYouMean } from './did-you-mean.js';
import { Faults } from './security-configuration-error.js';

/** @internal */
export type OptionSchema = v.GenericSchema;

/**
 * A schema for every key of an options type, so that the two cannot drift apart.
 * @internal
 */
export type OptionEntries<Options> = { readonly [Key in keyof Options]-?: OptionSchema };

/**
 * Reports a fault that involves more than one option; `key` says where to show it.
 * @internal
 */
export type ReportFault = (message: string, key?: string) => void;

const UNDEFINED = 'It is undefined. If it comes from the environment, set that variable; otherwise leave it out.';

// Says what kind of value it got, never the value: it may be a secret.
function expected(what: string): (issue: { input: unknown }) => string {
  return ({ input }) => (input === undefined ? UNDEFINED : `Expected ${what}, but got ${kindOf(input)}.`);
}

function kindOf(value: unknown): string {
  if (value === null) return 'null';
  if (Array.isArray(value)) return 'a list';
  if (isThenable(value)) return 'a promise';
  return typeof value === 'object' && Symbol.iterator in value ? 'a collection' : `a value of type ${typeof value}`;
}

// A promise or a collection, such as a Map, has no keys. It would pass as "all defaults" or "nothing required".
const isRecord = (value: unknown): boolean =>
  typeof value === 'object' && value !== null && !(Symbol.iterator in value) && !isThenable(value);

function keyed(what: string, schema: OptionSchema): OptionSchema {
  return v.lazy((input) => (isRecord(input) ? schema : accepting(what, () => false)));
}

function accepting(what: string, test: (value: unknown) => boolean): OptionSchema {
  return v.custom(test, expected(what));
}

function refined<Value>(schema: OptionSchema, findFault: (value: Value) => string | undefined): OptionSchema {
  return v.pipe(
    schema,
    v.rawCheck(({ dataset, addIssue }) => {
      const message = dataset.issues ? undefined : findFault(dataset.value as Value);
      if (message !== undefined) addIssue({ message });
    }),
  );
}

function list(item: OptionSchema, { mayBeEmpty = false } = {}): OptionSchema {
  return refined<unknown[]>(v.array(item, expected('a list')), (items) =>
    items.length === 0 && !mayBeEmpty ? 'The list is empty. Add an entry, or leave it out.' : undefined,
  );
}

/** Every key is optional unless `required`. An unknown key is a fault, and so is one that is set to `undefined`. */
function object<Options>(
  entries: OptionEntries<Options>,
  rules: {
    required?: readonly (keyof Options & string)[];
    check?: (options: Options, fault: ReportFault) => void;
  } = {},
): OptionSchema {
  const known = Object.keys(entries);
  const optional = Object.entries<OptionSchema>(entries).map(([key, schema]) => [key, v.exactOptional(schema)]);
  const shape = v.pipe(
    v.looseObject(Object.fromEntries(optional)),
    v.rawCheck(({ dataset, addIssue }) => {
      const input = dataset.value as Record<string, unknown>;
      const fault: ReportFault = (message, key) =>
        addIssue({
          message,
          path: key === undefined ? undefined : [{ type: 'object', origin: 'value', input, key, value: input[key] }],
        });
      for (const key of Object.keys(input)) {
        if (!known.includes(key)) fault(`There is no such option. ${didYouMean(key, known)}`, key);
      }
      for (const key of rules.required ?? []) if (!(key in input)) fault('It is required.', key);
      if (!dataset.issues) rules.check?.(input as Options, fault);
    }),
  );
  return keyed('an object of options', shape);
}

const text = refined<string>(v.string(expected('a string')), (value) =>
  value.trim() === '' ? 'It is empty. If it comes from the environment, set that variable.' : undefined,
);

/** Text in which `${process.env.MISSING}` has left its trace. */
const identifier = refined<string>(text, (value) => {
  if (/(?:^|[/.:])undefined(?:[/.:]|$)/.test(value)) {
    return 'It has the word "undefined" in it. If a part comes from the environment, set that variable.';
  }
  return value === value.trim() ? undefined : 'It starts or ends with white space. Remove that.';
});

const url = refined<string>(identifier, (value) => {
  if (!/^https?:\/\//i.test(value) || !URL.canParse(value)) return 'Expected a URL that starts with https://.';
  const { username, password } = new URL(value);
  return username || password ? 'Leave the user name and password out of the URL.' : undefined;
});

/** @internal */
export const isLoopback = (hostname: string): boolean => /^(?:localhost|127(?:\.\d+){3}|\[::1\])$/.test(hostname);

/**
 * The vocabulary of option schemas. Each fault has a message that says what to do.
 * @internal
 */
export const option = {
  accepting,
  refined,
  list,
  object,
  text,
  identifier,
  url,
  origin: refined<string>(url, (value) =>
    /^https?:\/\/[^/?#*]+\/?$/i.test(value)
      ? undefined
      : 'Give a scheme, a host and perhaps a port, with no path or wildcard.',
  ),
  /** `true`, `false` or an object of options. */
  flagOr: (schema: OptionSchema): OptionSchema =>
    v.lazy((input) => (typeof input === 'boolean' ? v.unknown() : schema)),
  headerName: refined<string>(text, (name) =>
    /^[\w-]+$/.test(name) ? undefined : 'Expected the name of a header, such as X-Token.',
  ),
  /** Text, bytes or an object. Whether it is a key is for its parser to say. */
  key: v.lazy((input) => (typeof input === 'object' && input !== null ? v.unknown() : text)) as OptionSchema,
  anyText: accepting('a string', (value) => typeof value === 'string'),
  flag: accepting('true or false', (value) => typeof value === 'boolean'),
  func: accepting('a function', (value) => typeof value === 'function'),

  integer: (range: { min: number; max?: number }): OptionSchema =>
    refined(option.number(range), (value) => (Number.isInteger(value) ? undefined : 'It must be a whole number.')),
  number: ({ min, max = Number.MAX_SAFE_INTEGER }: { min: number; max?: number }): OptionSchema =>
    refined<number>(
      accepting('a number', (value) => typeof value === 'number'),
      (value) => {
        if (Number.isNaN(value)) return 'It is NaN. If it comes from the environment, set that variable to a number.';
        if (value < min) return `It must be at least ${min}.`;
        return value > max ? `It must be at most ${max}.` : undefined;
      },
    ),

  oneOf: (values: readonly string[]): OptionSchema =>
    refined<string>(text, (value) =>
      values.includes(value) ? undefined : `"${value}" is not allowed. ${didYouMean(value, values)}`,
    ),

  oneOrList: (item: OptionSchema): OptionSchema => v.lazy((input) => (Array.isArray(input) ? list(item) : item)),

  /** Picks the schema by the value's form. Unlike a union, it keeps the precise fault. */
  byForm: (pick: (value: unknown) => OptionSchema): OptionSchema => v.lazy(pick),

  /** `schema`, or any value that `alsoAccepts`. */
  or: (schema: OptionSchema, alsoAccepts: (value: unknown) => boolean): OptionSchema =>
    v.lazy((input) => (alsoAccepts(input) ? v.unknown() : schema)),

  /** A map from names of the user's choice. */
  record: (value: OptionSchema): OptionSchema => keyed('an object', v.record(v.string(), value)),
};

/**
 * @throws {@link SecurityConfigurationError} with every fault and its path.
 * @internal
 */
export function checkOptions(schema: OptionSchema, options: unknown, place = ''): void {
  const faults = new Faults();
  for (const issue of v.safeParse(schema, options).issues ?? []) {
    const steps = (issue.path ?? []).map(({ key }) => (typeof key === 'number' ? `[${key}]` : `.${String(key)}`));
    faults.add((place + steps.join('')).replace(/^\./, '') || 'options', issue.message);
  }
  faults.throwIfAny();
}

/** @internal */
export function passes(schema: OptionSchema, value: unknown): boolean {
  return v.is(schema, value);
}
