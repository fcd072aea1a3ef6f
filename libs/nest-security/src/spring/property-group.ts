import type { Faults } from 'nest-security/security-core';
import type { Placeholders } from './placeholders.js';
import type { Field, GroupName, KnownName, PropertyName } from './property-names.js';
import { asText, PropertyError } from './property-source.js';

interface Setting {
  readonly name: PropertyName;
  readonly index: number | undefined;
  readonly value: unknown;
  readonly sourceIndex: number;
}

const EMPTY = 'It is empty. Give it a value, or list it in "ignore".';

/** The properties of one of Boot's beans, such as a registration. Reading one reports its faults under the user's key. */
export class PropertyGroup<Group extends GroupName> {
  private readonly settings = new Map<string, Setting[]>();
  private spelling: { readonly id: string; readonly isVariable: boolean } | undefined;

  constructor(
    private readonly group: Group,
    private readonly placeholders: Placeholders,
    private readonly faults: Faults,
  ) {}

  /** As a file first spells it, since a variable cannot tell `myApp` from `my-app`. */
  get id(): string {
    return this.spelling!.id;
  }

  /** Sources must come in order. A later one replaces a value, and a list as a whole. */
  add(name: PropertyName, { id, field, index }: KnownName, value: unknown, sourceIndex: number): void {
    const { isVariable } = name;
    if (!this.spelling || (this.spelling.isVariable && !isVariable)) this.spelling = { id, isVariable };

    const kept = (this.settings.get(field) ?? []).filter((each) => each.sourceIndex === sourceIndex);
    const rival = kept.find((each) => each.index === index || each.index === undefined || index === undefined);
    if (!rival) this.settings.set(field, [...kept, { name, index, value, sourceIndex }]);
    else if (rival.value !== value || rival.index !== index)
      this.faults.add(name.printed, `The same source also sets it as ${rival.name.printed}. Keep one.`);
  }

  has(field: Field<Group>): boolean {
    return this.settings.has(field);
  }

  /** `undefined` if it is absent or at fault. An empty value is a fault, since it would drop a check in silence. */
  text(field: Field<Group>, { mayBeEmpty = false } = {}): string | undefined {
    const [setting] = this.settings.get(field) ?? [];
    if (setting?.index !== undefined) return this.fault(field, 'Expected one value, but got a list.');
    const text = setting && this.resolve(setting, field);
    return text === '' && !mayBeEmpty ? this.fault(field, EMPTY) : text;
  }

  /** One value is split at its commas. The entries of a list are taken whole. */
  list(field: Field<Group>, { mayBeEmpty = false } = {}): string[] | undefined {
    const settings = this.settings.get(field)?.toSorted((one, other) => one.index! - other.index!);
    if (!settings) return undefined;
    const isIndexed = settings[0]!.index !== undefined;
    if (isIndexed && settings.some(({ index }, at) => index !== at))
      return this.fault(field, 'A list comes whole from one source, so number its entries from 0, with no gap.');

    const texts = settings.map((setting) => this.resolve(setting, field));
    if (!texts.every((text) => text !== undefined)) return undefined;
    const entries = (isIndexed ? texts : texts[0]!.split(',')).map((entry) => entry.trim()).filter(Boolean);
    return entries.length === 0 && !mayBeEmpty ? this.fault(field, EMPTY) : entries;
  }

  /** The key as the user wrote it, or else as they should. */
  placeOf(field: Field<Group>): string {
    const [setting] = this.settings.get(field) ?? [];
    return setting?.name.printed ?? `spring.security.oauth2.${this.group.replace('*', () => this.id)}.${field}`;
  }

  fault(field: Field<Group>, message: string): undefined {
    this.faults.add(this.placeOf(field), message);
  }

  /** For a fault of the group as a whole. */
  faultAtFirstKey(message: string): undefined {
    return this.fault([...this.settings.keys()][0] as Field<Group>, message);
  }

  private resolve({ name, value }: Setting, field: string): string | undefined {
    try {
      const text = this.placeholders.resolve(asText(value), field === 'client-secret');
      if (/^(?:\{cipher\}|ENC\(.*\)$)/.test(text))
        throw new PropertyError('It is encrypted, and we cannot decrypt it. Give the plain value in a later source.');
      return text;
    } catch (error) {
      if (!(error instanceof PropertyError)) throw error;
      this.faults.add(name.printed, error.message);
      return undefined;
    }
  }
}

/** Our options refuse a key that is `undefined`. */
export function withoutUndefined<Options extends object>(options: Options): Options {
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined)) as Options;
}
