import { fold, LOOSEST, type PathStyle, type RouterTraits } from './path-style.js';

/** A path, split and ready to compare. */
export class Reading {
  readonly segments: readonly string[];
  /** The segments, with letter case folded as the style says. */
  readonly keys: readonly string[];

  /** @param path - whole, or as segments, which may then hold slashes. */
  constructor(
    path: string | readonly string[],
    readonly style: PathStyle,
    /** Whether the segments still hold percent escapes. */
    readonly escaped = false,
    /** Whether the router has taken an empty last segment for a parameter's value. */
    readonly hasEmptyParameter = false,
  ) {
    const all = typeof path === 'string' ? path.slice(1).split('/') : path;
    this.segments = style.ignoresTrailingSlash && all.length > 1 && all.at(-1) === '' ? all.slice(0, -1) : all;
    this.keys = style.letterCase === 'matters' ? this.segments : this.segments.map((each) => fold(each, style));
  }
}

// A client has to escape these, so a route can only ever be reached through their escaped form.
const NEEDS_ESCAPING = /(?:%(?:[89a-f][0-9a-f]|2[02]|3[ce]|5e|60|7[b-d]))+/gi;

/** Undoes the escapes that make no difference to this router. */
export function asRouterReads(path: string, router: RouterTraits): string {
  return router.decodesPath
    ? decodeURI(path.replaceAll('%25', '%2525'))
    : path.replace(NEEDS_ESCAPING, decodeURIComponent);
}

/** The parameters of the route, where the router has chosen it ahead of the gate. `*` is the wildcard. */
export type RouteParameters = Readonly<Record<string, string | undefined>>;

/** An escaped slash stays inside a parameter, but in a wildcard's text the handler cannot tell it from a real one. */
function asHandlerReads({ segments }: Reading, wildcard = ''): string[] {
  const decoded = segments.map(decodeURIComponent);
  let start = decoded.length;
  for (let left = wildcard.length; left > 0 && start > 0;) left -= decoded[--start]!.length + 1;
  return decoded.flatMap((segment, index) => (index < start ? segment : segment.split('/')));
}

const NONE: readonly Reading[] = [];
const keepingSlash = new WeakMap<PathStyle, PathStyle>();

/** The path of a request that has passed the firewall, as the router reads it and as others might. */
export class RequestPath {
  readonly reading: Reading;
  /** As the handler's parameters will have it, where that differs. */
  readonly handlerReading: Reading | undefined;
  /** Every way in which a handler might take it, where that differs. */
  readonly otherReadings: readonly Reading[] = NONE;
  private loosest: Reading | undefined;

  constructor(
    readonly raw: string,
    router: RouterTraits,
    parameters?: RouteParameters,
  ) {
    const escaped = raw.includes('%');
    const routed = escaped ? asRouterReads(raw, router) : raw;
    const decoded = escaped ? decodeURIComponent(raw) : raw;
    this.reading = new Reading(routed, router, routed !== decoded);

    // Fastify runs the handler of `/users/:id` for `/users/`, which is no match for `/users/{id}` in Spring's terms.
    const hasEmptyParameter =
      raw.endsWith('/') && Object.entries(parameters ?? {}).some(([name, value]) => name !== '*' && value === '');
    if (routed !== decoded || hasEmptyParameter) {
      const segments = asHandlerReads(new Reading(raw, router), parameters?.['*']);
      this.handlerReading = new Reading(segments, router, false, hasEmptyParameter);
      this.otherReadings = [this.handlerReading, new Reading(decoded, router)];
    }
    if (router.ignoresTrailingSlash && raw.length > 1 && raw.endsWith('/')) {
      if (!keepingSlash.has(router)) keepingSlash.set(router, { ...router, ignoresTrailingSlash: false });
      this.otherReadings = [...this.otherReadings, new Reading(decoded, keepingSlash.get(router)!)];
    }
  }

  get looseReading(): Reading {
    return (this.loosest ??= new Reading(decodeURIComponent(this.raw), LOOSEST));
  }
}
