import { didYouMean } from 'nest-security/security-core';
import { elementsOf, type Property, uniform, uniformName } from './property-source.js';

/** The properties that we honour, under `spring.security.oauth2`. A `*` is an id. */
const GROUPS = {
  'resource-server.jwt': [
    'issuer-uri',
    'jwk-set-uri',
    'public-key-location',
    'jws-algorithms',
    'audiences',
    'principal-claim-name',
    'authority-prefix',
    'authorities-claim-name',
    'authorities-claim-delimiter',
    'authorities-claim-expressions',
  ],
  'resource-server.opaque-token': ['introspection-uri', 'client-id', 'client-secret'],
  'client.registration.*': [
    'provider',
    'client-id',
    'client-secret',
    'client-authentication-method',
    'authorization-grant-type',
    'redirect-uri',
    'scope',
    'client-name',
  ],
  'client.provider.*': [
    'issuer-uri',
    'authorization-uri',
    'token-uri',
    'jwk-set-uri',
    'user-info-uri',
    'user-info-authentication-method',
    'user-name-attribute',
  ],
} as const;

export type GroupName = keyof typeof GROUPS;
export type Field<Group extends GroupName> = (typeof GROUPS)[Group][number];

const GROUP_NAMES = Object.keys(GROUPS) as GroupName[];
const ID_POSITION = 'spring.security.oauth2.client.registration'.split('.').length;

const PROFILE_CONDITION = /^spring\.(?:config\.activate|profiles(?:\.\d+)?$)/;
/** What these load may hold the real issuer or the audiences, in place of those for development. */
const OTHER_FILES =
  /^spring\.(?:profiles\.(?:active|default|include)|config\.(?:import|name|location|additional\.?location))(?:\.\d+)?$/;

const REMEDIES: readonly (readonly [RegExp, string])[] = [
  [
    PROFILE_CONDITION,
    'Profiles are not evaluated, so this document would always count. Pass only those that are active.',
  ],
  [OTHER_FILES, 'Other files are not loaded. Pass those that this key selects as sources.'],
  [/^spring\.security\.user\./, 'There is no default user. Set userDetailsService, with httpBasic or formLogin.'],
  [/^spring\.security\.filter\./, 'The chain always runs first, and once for each request.'],
  [/^spring\.security\.saml2\./, 'SAML is not built in. A Passport strategy can serve as a filter.'],
  [/^spring\.security\.oauth2\.authorization\.?server\./, 'There is no authorization server. See tokenIssuer.'],
];

/** A name that is one of ours to honour. */
export interface KnownName {
  readonly group: GroupName;
  /** Empty if the group has none. */
  readonly id: string;
  readonly field: string;
  readonly index: number | undefined;
}

/** A name that we must honour or report. */
export class PropertyName {
  readonly isVariable: boolean;
  readonly known: KnownName | undefined;
  private readonly elements: readonly string[];
  private readonly uniform: string;

  private constructor(private readonly name: string) {
    this.isVariable = /^spring_/i.test(name);
    this.elements = this.isVariable ? name.split(/[_.[\]]+/).filter(Boolean) : elementsOf(name);
    this.uniform = uniformName(this.elements);
    this.known = this.recognise();
  }

  /** `undefined` for a name that is none of our business. */
  static of({ name, value }: Property): PropertyName | undefined {
    const parsed = new PropertyName(name);
    if (OTHER_FILES.test(parsed.uniform)) return (value ?? '') === '' ? undefined : parsed;
    return parsed.isSecurity || (!parsed.isVariable && PROFILE_CONDITION.test(parsed.uniform)) ? parsed : undefined;
  }

  get isSecurity(): boolean {
    return /^spring\.security(?:\.|$)/.test(this.uniform);
  }

  /** Whether our properties lie under it, so that it may stand empty, as in `jwt:` with nothing below. */
  get isBranch(): boolean {
    const pattern = (group: string) => uniformName(`spring.security.oauth2.${group}`.split('.')).split('.');
    const own = this.uniform.split('.');
    return GROUP_NAMES.map(pattern).some((path) => own.every((each, at) => path[at] === each || path[at] === '*'));
  }

  /** A slip in the file's syntax can make a secret part of a key, so that part is left out. */
  get printed(): string {
    const [plain] = /^[\w.[\]-]*/.exec(this.name)!;
    const shown = this.isVariable ? plain : plain.replace(/(client[-_]?secret|user\.password)[.[].*/i, '$1');
    return shown === this.name ? shown : `${shown}…`;
  }

  /** Why a name that is not {@link known} cannot be honoured. */
  get remedy(): string {
    const [, remedy] = REMEDIES.find(([pattern]) => pattern.test(this.uniform)) ?? [];
    if (remedy) return remedy;
    if (!this.isVariable && this.match((group, field) => `${group}\\.${field}\\..+`))
      return 'Expected a value, but it has keys under it. If it starts with a brace, put it in quotes.';

    for (const group of GROUP_NAMES) {
      const [, , rest] = new RegExp(`^${this.groupPattern(group)}\\.(.+)$`).exec(this.uniform) ?? [];
      if (rest) return `There is no such property. ${didYouMean(rest, GROUPS[group])}`;
    }
    return 'Only oauth2.resourceserver.jwt, .opaquetoken, oauth2.client.registration and .provider are read.';
  }

  /** Whether this is that key or lies under it, however either is spelt. */
  isUnder(key: string): boolean {
    const { known } = this;
    // In a variable an id may be several words, of which the first alone is another id.
    const elements = known
      ? ['spring.security.oauth2', known.group.replace('.*', ''), uniform(known.id), known.field, known.index ?? '']
          .join('.')
          .split('.')
      : this.elements;
    const wanted = uniform(elementsOf(key).join(''));
    return elements.some((_, at) => uniform(elements.slice(0, at + 1).join('')) === wanted);
  }

  private recognise(): KnownName | undefined {
    const found = this.match((group, field) => `${group}\\.${field}(?:\\.(\\d+))?`);
    if (!found) return undefined;
    const [, id, index] = found.parts;
    const words = id ? this.elements.slice(ID_POSITION, ID_POSITION + id.split('.').length) : [];
    return {
      group: found.group,
      id: this.isVariable ? words.join('-').toLowerCase() : words.join(''),
      field: found.field,
      index: index === undefined ? undefined : Number(index),
    };
  }

  private match(pattern: (group: string, field: string) => string) {
    for (const group of GROUP_NAMES) {
      for (const field of GROUPS[group]) {
        const parts = new RegExp(`^${pattern(this.groupPattern(group), this.relax(field))}$`).exec(this.uniform);
        if (parts) return { group, field, parts };
      }
    }
    return undefined;
  }

  /** It captures the id, or nothing in its place. */
  private groupPattern(group: GroupName): string {
    const path = this.relax(`spring.security.oauth2.${group}`.replaceAll('.', '\\.'));
    return group.endsWith('*') ? path.replace('*', this.isVariable ? '(.+?)' : '([^.]+)') : `${path}()`;
  }

  /** In a variable an underscore may stand for a dash as well as for a dot. */
  private relax(kebab: string): string {
    return kebab.replaceAll('-', this.isVariable ? '\\.?' : '');
  }
}
