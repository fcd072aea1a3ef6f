import { types } from 'node:util';

const PASSWORD_KEY = /^(?:(?:hashed|encrypted)_?password|pass(?:word|wd)(?:_?(?:hash|digest))?)$/i;
// Anything shorter is no hash, and might be another field's value by chance.
const MIN_HASH_LENGTH = 20;

const isBranch = (value: unknown): value is object =>
  typeof value === 'object' && value !== null && !ArrayBuffer.isView(value);

function entriesOf(node: object): [unknown, unknown][] {
  return types.isMap(node) || types.isSet(node) ? [...node.entries()] : Object.entries(node);
}

/**
 * A user without any password, theirs or that of a related user. Only what leads to one is copied, with its class.
 * @param hash - is left out under any name, with or without its `{id}`.
 * @internal
 */
export function withoutPasswords<User>(user: User, hash?: string | null): User {
  if (!isBranch(user)) return user;
  const bare = hash?.replace(/^\{[^}]*\}/, '') ?? '';
  const isSecret = ([key, value]: [unknown, unknown]): boolean =>
    (typeof key === 'string' && PASSWORD_KEY.test(key)) ||
    (typeof value === 'string' && bare.length >= MIN_HASH_LENGTH && value.includes(bare));

  const copies = new Map<unknown, object>([...holdersIn(user, isSecret)].map((node) => [node, emptyLike(node)]));
  for (const [node, copy] of copies) {
    for (const [key, kept] of entriesOf(node as object).filter((entry) => !isSecret(entry))) {
      const value = copies.get(kept) ?? kept;
      if (types.isMap(copy)) copy.set(key, value);
      else if (types.isSet(copy)) copy.add(value);
      else Object.defineProperty(copy, key as string, { value, enumerable: true, writable: true, configurable: true });
    }
  }
  return (copies.get(user) ?? user) as User;
}

/** The objects from which a secret can be reached. Entities often refer to each other in circles. */
function holdersIn(root: object, isSecret: (entry: [unknown, unknown]) => boolean): Set<object> {
  const parents = new Map<object, object[]>([[root, []]]);
  const holders = new Set<object>();
  for (const node of parents.keys()) {
    for (const entry of entriesOf(node)) {
      const [, value] = entry;
      if (isSecret(entry)) holders.add(node);
      else if (isBranch(value)) (parents.get(value) ?? parents.set(value, []).get(value)!).push(node);
    }
  }
  for (const node of holders) for (const parent of parents.get(node)!) holders.add(parent);
  return holders;
}

function emptyLike(node: object): object {
  if (types.isMap(node)) return new Map();
  if (types.isSet(node)) return new Set();
  return Array.isArray(node) ? [] : (Object.create(Object.getPrototypeOf(node)) as object);
}

/**
 * The principal for an application's own user object. An ORM's document, whose fields are getters, gives way to its JSON.
 * @internal
 */
export function plainUser(user: object): object {
  const { toJSON } = user as { toJSON?: unknown };
  const isDocument = typeof toJSON === 'function' && Object.keys(user).some((key) => /^(?:_doc|dataValues)$/.test(key));
  return isDocument ? (toJSON.call(user) as object) : user;
}
