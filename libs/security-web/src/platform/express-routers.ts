/** The little that we read of an Express router. */
export interface Layer {
  readonly handle?: unknown;
  readonly route?: { readonly path: unknown; readonly methods?: Readonly<Record<string, unknown>> };
  /** The path given to `use`, from router 2.3 on. */
  readonly rawPath?: unknown;
}

interface Router {
  readonly stack?: unknown;
}

export interface InnerMount {
  readonly path: string;
  readonly reach: 'exact' | 'subtree';
  readonly methods?: readonly string[];
}

/** The paths that a mounted Express router or app answers, which may be more exact than the path it is mounted at. */
export function mountsInside(mounted: unknown, prefix: string, outer: readonly unknown[] = []): InnerMount[] {
  const app = (typeof mounted === 'function' ? mounted : {}) as { stack?: unknown; _router?: Router; router?: Router };
  // In an Express 4 app, reading `router` throws.
  const layers = app.stack ?? ('lazyrouter' in app ? app._router : app.router)?.stack;
  if (!Array.isArray(layers) || outer.includes(mounted)) return [];

  return (layers as Layer[]).flatMap(({ handle, route, rawPath }) =>
    strings(route?.path ?? rawPath).flatMap((inner): InnerMount[] => {
      // A leading wildcard, as in Nest's 404 route, takes in the slash, and is no part of the prefix's last segment.
      const path = prefix.replace(/\/$/, '') + inner.replace(/^\*/, '/*');
      if (!route) return [{ path, reach: 'subtree' }, ...mountsInside(handle, path, [...outer, mounted])];
      const methods = Object.keys(route.methods ?? {}).map((method) => method.toUpperCase());
      return [{ path, reach: 'exact', methods: methods.includes('_ALL') ? undefined : methods }];
    }),
  );
}

export function strings(paths: unknown): string[] {
  return [paths].flat(Infinity).filter((path) => typeof path === 'string');
}
