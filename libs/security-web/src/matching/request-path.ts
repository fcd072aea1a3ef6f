import { fold, LOOSEST, type PathStyle, type RouterTraits } from './path-style.js';

/** A path, split and ready to compare. */
export class Reading {
  readonly segments: readonly string[];
  /** The segments, with letter case folded as the style says. */
  readonly keys: readonly string[];

  constructor(
    path: string,
    readonly style: PathStyle,
    /** Whether the segments still hold percent escapes. */
    readonly escaped = false,
  ) {
    const trimmed = style.ignoresTrailingSlash && path.length > 1 && path.endsWith('/') ? path.slice(0, -1) : path;
    const folded = fold(trimmed, style);
    this.segments = trimmed.slice(1).split('/');
    this.keys = folded === trimmed ? this.segments : folded.slice(1).split('/');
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

const NONE: readonly Reading[] = [];
const keepingSlash = new WeakMap<PathStyle, PathStyle>();

/** The path of a request that has passed the firewall, as the router reads it and as others might. */
export class RequestPath {
  readonly reading: Reading;
  /** How the handler's parameters or a wildcard would take it, where that differs. */
  readonly otherReadings: readonly Reading[] = NONE;
  private loosest: Reading | undefined;

  constructor(
    readonly raw: string,
    router: RouterTraits,
  ) {
    const escaped = raw.includes('%');
    const routed = escaped ? asRouterReads(raw, router) : raw;
    const decoded = escaped ? decodeURIComponent(raw) : raw;
    this.reading = new Reading(routed, router, routed !== decoded);

    if (routed !== decoded) {
      // An escaped slash stays inside a parameter, but a wildcard's handler cannot tell it from a real one.
      const inParameter = decodeURIComponent(raw.replace(/%2f/gi, '%252F'));
      this.otherReadings = [...new Set([inParameter, decoded])].map((path) => new Reading(path, router));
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
