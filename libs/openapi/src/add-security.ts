import type { INestApplicationContext } from '@nestjs/common';
import {
  anyOfChoices,
  configurationError,
  hasMethod,
  SECURITY_OPTIONS,
  SecurityEnvironment,
} from 'nest-security/security-core';
import { type OperationAccess, RouteAudit, type SecurityWebOptions } from 'nest-security/security-web';
import { type Document, type Operation, operationsOf, type Requirement } from './document.js';
import type { ChainOptions } from './mechanisms.js';
import { Schemes } from './schemes.js';

const PLACE = 'addSecurity';

/**
 * Adds the schemes of the configured mechanisms to an OpenAPI document, and to each operation the requirement, scopes,
 * 401 and 403 that follow from its rules. What the document already declares stays.
 *
 * @param app - the application whose controllers the document describes.
 * @param document - from `SwaggerModule.createDocument()`. It is changed in place.
 * @returns the same document.
 * @throws {@link SecurityConfigurationError} before `app.init()`, when no rule is known yet.
 * @example
 * ```ts
 * SwaggerModule.setup('docs', app, () => addSecurity(app, SwaggerModule.createDocument(app, config)));
 * ```
 */
export function addSecurity<OpenApi extends { readonly openapi: string; readonly paths: object }>(
  app: INestApplicationContext,
  document: OpenApi,
): OpenApi {
  if (!hasMethod(app, 'get') || typeof document?.openapi !== 'string' || !document.paths)
    throw configurationError(PLACE, 'Give the application, and then what SwaggerModule.createDocument() returns.');
  const audit = auditOf(app);
  const options = app.get<ChainOptions & SecurityWebOptions & { chains?: ChainOptions[] }>(SECURITY_OPTIONS);
  const target = document as unknown as Document;
  const schemes = new Schemes(target, options.chains ?? [options], options.baseUrl);

  const operations = operationsOf(target);
  // As with `ignoreGlobalPrefix`. Routes that the prefix excludes are whole either way.
  const lacksPrefix = operations.some(
    ([method, path]) => !audit.accessTo(method, path, false) && audit.accessTo(method, path, true),
  );
  const undescribed: string[] = [];
  for (const [method, path, operation] of operations) {
    const access = audit.accessTo(method, path, lacksPrefix) ?? audit.accessTo(method, path, false);
    if (!access) continue;
    if (access.anonymous !== 'yes') protect(operation, access, schemes, target.security);
    // Otherwise it would inherit the document's.
    else if (target.security?.length) operation.security ??= [];
    if (access.anonymous === 'no' && access.scopes.size > 0 && !operation.security)
      undescribed.push(`${method} ${path || '/'}`);
  }
  warnOfUndescribed(app, undescribed);
  schemes.save();
  return document;
}

function warnOfUndescribed(app: INestApplicationContext, [first, ...others]: readonly string[]): void {
  if (!first) return;
  const { log } = app.get(SecurityEnvironment);
  log.warn(
    'scheme_unknown',
    `The OpenAPI document shows ${first}${others.length > 0 ? ` and ${others.length} more` : ''} as public, since we ` +
      "know no scheme by which callers get in. Declare yours with DocumentBuilder's addSecurityRequirements().",
  );
}

function auditOf(app: INestApplicationContext): RouteAudit {
  const audit = app.get(RouteAudit);
  if (audit.isStarted) return audit;
  throw configurationError(
    PLACE,
    'The rules are not known before app.init(). Give SwaggerModule.setup() a function that makes the document, ' +
      'and call addSecurity() in it.',
  );
}

/** @param declared - the document's own requirements, which stand for mechanisms that we cannot see. */
function protect(
  operation: Operation,
  { anonymous, mayDeny, scopes }: OperationAccess,
  schemes: Schemes,
  declared: readonly Requirement[] = [],
): void {
  const derived = [...scopes].flatMap(([chain, choices]) => schemes.require(chain, choices));
  const isDerived = (name: string): boolean => derived.some((each) => Object.hasOwn(each, name));
  // A document-wide requirement adds nothing if it is one of ours without the scopes, or the empty one.
  const others = declared.filter((each) => {
    const entries = Object.entries(each);
    return entries.length > 1 || entries.some(([name, listed]) => listed.length > 0 || !isDerived(name));
  });
  const all = [...derived, ...others];
  if (all.length > 0) {
    const distinct = new Map(all.map((each) => [JSON.stringify(each), each]));
    operation.security ??= [...distinct.values(), ...(anonymous === 'depends' ? [{}] : [])];
  }

  const choices = anyOfChoices([...scopes.values()]);
  const needed = choices.map((each) => each.map((scope) => `\`${scope}\``).join(' and ')).join(', or ');
  const hint = choices.length > 0 && choices.every((each) => each.length > 0) ? ` It takes the scope ${needed}.` : '';
  operation.responses = {
    ...(scopes.size > 0 && { 401: { description: 'The credentials are missing or invalid.' } }),
    ...(mayDeny && { 403: { description: `The caller may not do this.${hint}` } }),
    ...operation.responses,
  };
}
