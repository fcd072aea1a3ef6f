import { type Faults, isPlainObject } from 'nest-security/security-core';

/** One value of a source, under its whole name as the user spelt it. */
export interface Property {
  readonly name: string;
  readonly value: unknown;
}

export type PropertySource = readonly Property[];

/** Brings trees, dotted keys and any mix of them to one form. No key is ever assigned to an object. */
export function flatten(source: object): PropertySource {
  const properties: Property[] = [];
  const visit = (name: string, value: unknown, parents: readonly unknown[]): void => {
    // A YAML alias can make a node its own child.
    const children = parents.includes(value) ? undefined : childrenOf(value);
    if (!children) return void properties.push({ name, value });
    if (children.length === 0) return void properties.push({ name, value: null });
    for (const [key, child] of children)
      visit(key.startsWith('[') ? name + key : `${name}.${key}`, child, [...parents, value]);
  };
  // A byte-order mark would hide the first key of a file.
  for (const [key, value] of withMergeKeys(source)) visit(key.trim(), value, [source]);
  return properties;
}

/** Adds the document in the source's `SPRING_APPLICATION_JSON`, which in Boot wins over the variables beside it. */
export function withInlineJson(source: PropertySource, faults: Faults): PropertySource[] {
  const inline = source.find(({ name, value }) => /^spring[._]application[._]json$/i.test(name) && value);
  if (!inline) return [source];
  const document = parseJson(inline.value);
  if (isPlainObject(document)) return [source, flatten(document)];
  faults.add(inline.name, 'Expected a JSON object.');
  return [source];
}

function parseJson(text: unknown): unknown {
  try {
    return JSON.parse(asText(text));
  } catch {
    // The parser's message quotes the text, which may hold a secret.
    return undefined;
  }
}

function childrenOf(value: unknown): (readonly [string, unknown])[] | undefined {
  if (isPlainObject(value)) return [...withMergeKeys(value)];
  return Array.isArray(value) ? Array.from(value, (item, at) => [`[${at}]`, item]) : undefined;
}

/** Boot's YAML has `<<`, which a parser of YAML 1.2 leaves as a key. */
function withMergeKeys(node: object): Map<string, unknown> {
  const entries = new Map<string, unknown>(Object.entries(node));
  const bases = [entries.get('<<')].flat();
  if (!bases.every(isPlainObject)) return entries;
  entries.delete('<<');
  for (const base of bases) {
    for (const [key, value] of withMergeKeys(base)) if (!entries.has(key)) entries.set(key, value);
  }
  return entries;
}

/** What dots and brackets set apart: `a.b[c.d][0]` has four. */
export const elementsOf = (name: string): string[] =>
  [...name.matchAll(/\[([^\]]*)\]|[^.[\]]+/g)].map(([whole, bracketed]) => bracketed ?? whole);

/** What all relaxed spellings of an element have in common. */
export const uniform = (element: string): string => element.toLowerCase().replace(/[-_.]/g, '');

export const uniformName = (elements: readonly string[]): string => elements.map(uniform).join('.');

/** A value that cannot be used. The message never has the value in it. */
export class PropertyError extends Error {}

export function asText(value: unknown): string {
  if (typeof value === 'string') return value;
  if (value === null) return '';
  if (typeof value === 'boolean' || typeof value === 'bigint' || Number.isSafeInteger(value))
    return String(value as boolean | bigint | number);
  if (value === undefined)
    throw new PropertyError('It is undefined. If it comes from the environment, set that variable.');
  throw new PropertyError(
    typeof value === 'number'
      ? 'It was read as a number, which may have lost digits. Put it in quotes.'
      : 'It was not read as text. Put it in quotes.',
  );
}
