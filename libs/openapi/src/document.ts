// The little that we read and write of an OpenAPI document, so that `@nestjs/swagger` is no dependency.

export type Requirement = Readonly<Record<string, readonly string[]>>;

export interface Scheme {
  readonly type: string;
  readonly description?: string;
  readonly scheme?: string;
  readonly bearerFormat?: string;
  readonly in?: string;
  readonly name?: string;
  readonly openIdConnectUrl?: string;
  readonly flows?: Readonly<Record<string, { readonly scopes?: object } | undefined>>;
}

export interface Operation {
  security?: readonly Requirement[];
  responses?: Readonly<Record<string, unknown>>;
}

export interface Document {
  readonly openapi: string;
  readonly paths: Readonly<Record<string, Readonly<Record<string, unknown>> | undefined>>;
  readonly security?: readonly Requirement[];
  components?: { readonly securitySchemes?: Readonly<Record<string, Scheme>> };
}

const METHOD = /^(?:get|put|post|delete|options|head|patch|trace|search|query)$/;

export function operationsOf({ paths }: Document): [method: string, path: string, operation: Operation][] {
  return Object.entries(paths).flatMap(([path, item = {}]) =>
    [
      ...Object.entries(item).filter(([name]) => METHOD.test(name)),
      ...Object.entries(item.additionalOperations ?? {}),
    ].map(([method, operation]): [string, string, Operation] => [method.toUpperCase(), path, operation as Operation]),
  );
}

/** 3.0 has no `mutualTLS`, and allows scopes only for OAuth2 and OpenID Connect. */
export const isVersion30 = ({ openapi }: Document): boolean => openapi.startsWith('3.0');
