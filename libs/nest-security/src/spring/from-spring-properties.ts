import type { ClientRegistrationOptions } from 'nest-security/oauth2-client';
import type { JwtOptions, OpaqueTokenOptions } from 'nest-security/oauth2-resource-server';
import { checkOptions, Faults, isPlainObject, option } from 'nest-security/security-core';
import { toRegistrations } from './client-properties.js';
import { Placeholders } from './placeholders.js';
import { PropertyGroup, withoutUndefined } from './property-group.js';
import { type GroupName, PropertyName } from './property-names.js';
import { flatten, type PropertySource, uniform, withInlineJson } from './property-source.js';
import { toJwtOptions, toOpaqueTokenOptions } from './resource-server-properties.js';

/** A parsed YAML document, a record of flat properties, or environment variables. `null` is an empty document. */
export type SpringPropertySource = Readonly<Record<string, unknown>> | null;

/** Options of {@link fromSpringProperties}. */
export interface SpringPropertiesOptions {
  /**
   * Keys to pass over, each with all that lies under it, in any spelling.
   * @example `['spring.security.user']`
   */
  readonly ignore?: readonly string[];
  /** The folder that `classpath:` stands for: a path from the working directory, or a `file:` URL object. */
  readonly classpath?: string | URL;
}

/** The part of {@link SecurityOptions} that Spring Boot has properties for. A key is absent if none of them is set. */
export interface SpringSecurityOptions {
  /** From `spring.security.oauth2.resourceserver.*`. It has one of the two kinds of token. */
  readonly resourceServer?: { readonly jwt?: JwtOptions; readonly opaqueToken?: OpaqueTokenOptions };
  /** From `spring.security.oauth2.client.*`. To log users in with these, also set `oauth2Login`. */
  readonly oauth2Client?: { readonly registrations: Readonly<Record<string, ClientRegistrationOptions>> };
}

const PLACE = 'fromSpringProperties';

const sourceSchema = option.accepting(
  'a parsed document, a record of properties or process.env',
  (value) => value === null || value === process.env || isPlainObject(value),
);

const optionsSchema = option.object<SpringPropertiesOptions>({
  ignore: option.list(option.text, { mayBeEmpty: true }),
  classpath: option.or(option.text, (value) => (value as Partial<URL> | null)?.protocol === 'file:'),
});

/**
 * Reads Spring Boot's `spring.security.oauth2.resourceserver.*` and `.client.*` as options for {@link SecurityModule}.
 *
 * @param sources - of several, a later one wins. Placeholders are looked up in them, and then in `process.env`.
 * @throws {@link SecurityConfigurationError} with each key under `spring.security` that cannot be honoured, and each
 * that would make Boot load other files, such as `spring.profiles.active`.
 *
 * @example
 * ```ts
 * const yml = parse(readFileSync('application.yml', 'utf8'));
 * SecurityModule.forRoot({ ...fromSpringProperties([yml, process.env]), oauth2Login: true });
 * ```
 */
export function fromSpringProperties(
  sources: SpringPropertySource | readonly SpringPropertySource[],
  options: SpringPropertiesOptions = {},
): SpringSecurityOptions {
  checkOptions(option.oneOrList(sourceSchema), sources, `${PLACE}.sources`);
  checkOptions(optionsSchema, options, PLACE);

  const faults = new Faults();
  const flat = [sources].flat().flatMap((source) => withInlineJson(flatten(source ?? {}), faults));
  const groups = bind(flat, options.ignore ?? [], faults);
  const [jwt] = groups['resource-server.jwt'].values();
  const [opaqueToken] = groups['resource-server.opaque-token'].values();
  const registrations = groups['client.registration.*'];

  // A chain in Spring has one of the two. The other would let in tokens that the first one's checks never see.
  if (jwt) opaqueToken?.faultAtFirstKey('jwt is set too, and Spring uses only one. List the other in "ignore".');

  const resourceServer = withoutUndefined({
    jwt: jwt && toJwtOptions(jwt, options.classpath),
    opaqueToken: opaqueToken && toOpaqueTokenOptions(opaqueToken),
  });
  const oauth2Client = { registrations: toRegistrations(registrations.values(), groups['client.provider.*']) };
  faults.throwIfAny();
  return { ...((jwt ?? opaqueToken) && { resourceServer }), ...(registrations.size > 0 && { oauth2Client }) };
}

/** By the uniform spelling of their ids. */
type Groups = { readonly [Group in GroupName]: Map<string, PropertyGroup<Group>> };

function bind(sources: readonly PropertySource[], ignore: readonly string[], faults: Faults): Groups {
  // Without process.env, a forgotten source would leave `${SECRET:for-development}` at its default.
  const placeholders = new Placeholders([...sources.toReversed(), flatten(process.env)]);
  const groups: Groups = {
    'resource-server.jwt': new Map(),
    'resource-server.opaque-token': new Map(),
    'client.registration.*': new Map(),
    'client.provider.*': new Map(),
  };
  const groupOf = <Group extends GroupName>(group: Group, id: string): PropertyGroup<Group> => {
    const byId: Groups[Group] = groups[group];
    if (!byId.has(id)) byId.set(id, new PropertyGroup(group, placeholders, faults));
    return byId.get(id)!;
  };

  let hasAny = false;
  for (const [sourceIndex, source] of sources.entries()) {
    for (const property of source) {
      const { value } = property;
      const name = PropertyName.of(property);
      hasAny ||= name?.isSecurity === true;
      if (!name || ignore.some((key) => name.isUnder(key)) || (value === null && name.isBranch)) continue;
      const { known } = name;
      if (known) groupOf(known.group, uniform(known.id)).add(name, known, value, sourceIndex);
      else faults.add(name.printed, `${name.remedy} To go on without this key, list it in "ignore".`);
    }
  }
  if (!hasAny)
    faults.add(PLACE, 'No source has a key under spring.security. Pass whole documents, from "spring" down.');
  return groups;
}
