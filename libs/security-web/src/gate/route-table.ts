import { PathPattern, type Segment } from '../matching/path-pattern.js';
import { LOOSEST, type RouterTraits } from '../matching/path-style.js';
import { PrefixIndex } from '../matching/prefix-index.js';
import { coveredMethods } from '../matching/request-matcher.js';
import type { RequestPath } from '../matching/request-path.js';
import { parseRouterPattern } from './router-pattern.js';

export interface ControllerRoute {
  /** `undefined` for every method. */
  readonly method: string | undefined;
  readonly path: string;
  readonly segments: readonly Segment[];
  readonly handler: object;
}

interface Entry {
  readonly methods: readonly string[] | undefined;
  readonly pattern: PathPattern;
}

/** Knows the routes whose handlers run the chain, and the mounts: whatever else might answer a request. */
export class RouteTable {
  onControllerRoute: ((route: ControllerRoute) => void) | undefined;
  private readonly routes = new PrefixIndex<Entry>();
  private readonly mounts = new PrefixIndex<Entry>();
  private readonly regexMounts: RegExp[] = [];
  private hasMounts = false;

  constructor(private readonly router: RouterTraits) {}

  /** A controller's route, or one of our endpoints. */
  addRoute(method: string | undefined, path: string, handler: object): void {
    const variants = parseRouterPattern(path, this.router);
    for (const segments of variants) {
      const pattern = new PathPattern(segments, this.router);
      this.routes.add(pattern.prefix, { methods: coveredMethods(method), pattern });
    }
    this.onControllerRoute?.({ method, path, segments: variants[0]!, handler });
  }

  /** @param paths - as given to the router. A function there means middleware with no path, which is no mount. */
  addMount(paths: unknown, reach: 'exact' | 'subtree', method?: string | readonly string[]): void {
    for (const path of [paths].flat(Infinity)) {
      if (Object.prototype.toString.call(path) === '[object RegExp]') {
        this.regexMounts.push(path as RegExp);
        this.hasMounts = true;
      }
      if (typeof path !== 'string') continue;
      for (const segments of parseRouterPattern(path, this.router)) {
        const named = segments.filter((segment) => segment.kind !== 'literal' || segment.text !== '');
        if (named.every((segment) => specificity(segment) === 0)) continue;
        const pattern = new PathPattern(reach === 'subtree' ? [...named, { kind: 'rest' }] : named, LOOSEST);
        this.mounts.add(pattern.prefix, { methods: coveredMethods(method), pattern });
        this.hasMounts = true;
      }
    }
  }

  /**
   * Whether a controller serves this request and no mount could answer it instead.
   * @param method - `undefined` asks about the path alone.
   */
  claims(method: string | undefined, path: RequestPath): boolean {
    for (const route of this.routes.candidates(path.reading.keys)) {
      if (accepts(route, method) && route.pattern.matches(path.reading) && !this.hasRival(route, method, path))
        return true;
    }
    return false;
  }

  /** A mount whose path the route spells out too is middleware for that route. One that is more exact is a rival. */
  private hasRival({ pattern }: Entry, method: string | undefined, path: RequestPath): boolean {
    if (!this.hasMounts || pattern.isLiteral) return false;
    const routePrefix = `/${pattern.prefix.join('/')}/`;
    if (this.regexMounts.some((regex) => path.raw.search(regex) !== -1 && routePrefix.search(regex) === -1))
      return true;

    const reading = path.looseReading;
    return this.mounts
      .candidates(reading.keys)
      .some(
        (mount) =>
          accepts(mount, method) &&
          mount.pattern.segments.some(
            (segment, index) => specificity(segment) > specificity(pattern.segments[index]),
          ) &&
          mount.pattern.matches(reading),
      );
  }
}

function accepts({ methods }: Entry, method: string | undefined): boolean {
  return method === undefined || methods === undefined || methods.includes(method);
}

function specificity(segment: Segment | undefined): number {
  if (segment?.kind === 'literal') return 2;
  return segment?.kind === 'glob' && segment.shape !== '*' ? 1 : 0;
}
