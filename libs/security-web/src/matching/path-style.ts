/** One way to compare paths. There are few, and each is a single object, so tables can be compiled per style. */
export interface PathStyle {
  readonly letterCase: 'matters' | 'ignoredInAscii' | 'ignored';
  readonly ignoresTrailingSlash: boolean;
}

/** How the router in use reads a request's target. */
export interface RouterTraits extends PathStyle {
  /** Whether `/%61` reaches the route `/a`. */
  readonly decodesPath: boolean;
  readonly semicolonEndsPath: boolean;
  /** Whether `/users/` reaches the route `/users/:id`. */
  readonly allowsEmptyParameter?: boolean;
}

/** The most that a mounted app or a file system might overlook. */
export const LOOSEST: PathStyle = { letterCase: 'ignored', ignoresTrailingSlash: true };

export function fold(text: string, { letterCase }: PathStyle): string {
  if (letterCase === 'matters') return text;
  const lower = text.toLowerCase();
  if (letterCase === 'ignored' || lower === text) return lower;
  return text.replace(/[A-Z]+/g, (capitals) => capitals.toLowerCase());
}
