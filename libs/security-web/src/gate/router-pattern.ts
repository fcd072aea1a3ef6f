import type { Segment } from '../matching/path-pattern.js';
import type { RouterTraits } from '../matching/path-style.js';
import { asRouterReads } from '../matching/request-path.js';

// Stand-ins, so that later steps cannot take an escaped character for syntax.
const PARAMETER = '\uE000';
const WILDCARD = '\uE001';

const SYNTAX = /\\(.)|::|\(\.\*\)|\*.*|:(?:"[^"]*"|[\p{ID_Continue}$]+)(?:\((?:[^()]|\([^()]*\))*\))?/gsu;

/**
 * Reads a route in Express's or Fastify's syntax, as one pattern for each choice of its optional parts.
 * It may match a little more than the router does (constraints, what follows a wildcard); the backstop covers that.
 */
export function parseRouterPattern(path: string, router: RouterTraits): Segment[][] {
  return expandOptionals(path).map((variant) => {
    const text = variant.replace(SYNTAX, (syntax, escaped?: string) => {
      if (escaped !== undefined || syntax === '::') return escaped ?? ':';
      return syntax.startsWith(':') ? PARAMETER : WILDCARD;
    });
    const segments: Segment[] = [];
    for (const part of text.replace(/^\//, '').split('/')) {
      // A wildcard's own segment must exist, though on Fastify it may be empty.
      if (part.includes(WILDCARD))
        return [...segments, toSegment(`${part.split(WILDCARD)[0]}*`, router), { kind: 'rest' }];
      segments.push(toSegment(part, router));
    }
    return segments;
  });
}

function toSegment(part: string, router: RouterTraits): Segment {
  if (part === PARAMETER) return { kind: 'variable' };
  const text = decoded(part, router).replaceAll(PARAMETER, '*');
  return part.includes(PARAMETER) || part.endsWith('*') ? { kind: 'glob', shape: text } : { kind: 'literal', text };
}

function decoded(part: string, router: RouterTraits): string {
  try {
    return router.decodesPath ? part : asRouterReads(part, router);
  } catch {
    return part;
  }
}

/** Express writes `{/:id}` and Fastify `/:id?`. */
function expandOptionals(path: string): string[] {
  const optional = /(?<!\\)\{(?!\d+(?:,\d*)?\})([^{}]*)\}|(\/:[^/]+)\?$/.exec(path);
  if (!optional) return [path];
  const [before, after] = [path.slice(0, optional.index), path.slice(optional.index + optional[0].length)];
  return [...new Set([before + (optional[1] ?? optional[2]) + after, before + after].flatMap(expandOptionals))];
}

const TEMPLATE_SYNTAX =
  /\\(.)|::|\(\.\*\)|[:*](?:"([^"]*)"|([\p{ID_Continue}$]+))(?:\((?:[^()]|\([^()]*\))*\))?\??|[*{}]/gsu;

/** A route as `@nestjs/swagger` writes it: with its optional parts, and `{name}` for a parameter or wildcard. */
export function templateOf(path: string): string {
  const template = path.replace(TEMPLATE_SYNTAX, (syntax, escaped?: string, quoted?: string, name?: string) => {
    if (escaped !== undefined || syntax === '::') return escaped ?? ':';
    // Nest calls a wildcard with no name `path`, and numbers it in the middle of a route.
    return syntax === '{' || syntax === '}' ? '' : `{${(quoted ?? name ?? 'path').replace(/^path\d+$/, 'path')}}`;
  });
  return template.replace(/^\/+/, '/');
}
