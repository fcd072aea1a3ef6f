import { andThen, type Awaitable, option, type OptionSchema } from 'nest-security/security-core';
import {
  cookieNameSchema,
  cookiesOf,
  headerValues,
  type SecurityExchange,
  type SecurityRequest,
} from 'nest-security/security-web';
import { InvalidBearerRequestException, InvalidBearerTokenException } from './bearer-token-exceptions.js';

/** Finds the token in a request, in place of the options. If a browser sends it by itself, set `csrf: true`. */
export abstract class BearerTokenResolver {
  /**
   * @returns `undefined` if the request has none.
   * @throws {@link InvalidBearerTokenException} if it is malformed.
   */
  abstract resolve(request: SecurityRequest): Awaitable<string | null | undefined>;
}

/** Where a token may be. More than one in a request is refused. */
export interface BearerTokenOptions {
  /**
   * In any other header than `Authorization`, the `Bearer` before the token may be left out.
   * @defaultValue 'Authorization'
   */
  readonly headerName?: string;
  /**
   * Reads `access_token` from the query of a GET. URLs end up in logs and browser history.
   * @defaultValue false
   */
  readonly allowQueryParameter?: boolean;
  /**
   * Reads `access_token` from a controller's URL-encoded body. Every such body is then held to `limits.formBytes`.
   * @defaultValue false
   */
  readonly allowFormParameter?: boolean;
  /** Reads this cookie if the request has no other token, session or `Authorization` header. It switches CSRF protection on. */
  readonly cookieName?: string;
}

export const bearerTokenSchema: OptionSchema = option.object<BearerTokenOptions>({
  headerName: option.headerName,
  allowQueryParameter: option.flag,
  allowFormParameter: option.flag,
  cookieName: cookieNameSchema,
});

export type FindToken = (exchange: SecurityExchange) => Awaitable<string | undefined>;

const SCHEME = /^bearer/i;
const WITH_SCHEME = /^bearer /i;
export const TOKEN_SYNTAX = /^[\w.~+/-]+=*$/;

export function tokenFinder(options: BearerTokenOptions): FindToken {
  const { cookieName } = options;
  const findSent = sentTokenFinder(options);
  if (!cookieName) return findSent;
  // The browser adds the cookie unasked, so beside other credentials it is no second token.
  return (exchange) =>
    andThen(findSent(exchange), (sent) => {
      if (sent !== undefined || exchange.authentication || exchange.request.headers.authorization !== undefined)
        return sent;
      const token = cookiesOf(exchange.request)[cookieName];
      return token ? checkSyntax(token) : undefined;
    });
}

/** RFC 6750 §2. */
function sentTokenFinder({
  headerName = 'authorization',
  allowQueryParameter,
  allowFormParameter,
}: BearerTokenOptions): FindToken {
  const name = headerName.toLowerCase();
  if (!allowQueryParameter && !allowFormParameter) return ({ request }) => fromHeader(request, name);

  return (exchange) => {
    const { request } = exchange;
    const inHeader = fromHeader(request, name);
    if (request.method === 'GET') return theOnly(inHeader, allowQueryParameter ? request.query : undefined);
    if (!allowFormParameter || request.query.has('access_token')) return inHeader;
    return andThen(exchange.form(), (form) => theOnly(inHeader, form));
  };
}

function fromHeader(request: SecurityRequest, name: string): string | undefined {
  const header = request.headers[name];
  if (header === undefined) return undefined;
  const isStandard = name === 'authorization';
  const values = headerValues(request, name);
  if (values.length > 1 && (!isStandard || values.some((value) => /^(?:bearer|dpop)/i.test(value))))
    throw new InvalidBearerRequestException();

  const text = String(header);
  if (WITH_SCHEME.test(text)) return checkSyntax(text.slice('Bearer '.length));
  if (isStandard) return SCHEME.test(text) ? checkSyntax('') : undefined;
  // With a space in it, it has some other scheme.
  return text.includes(' ') ? undefined : checkSyntax(/^bearer$/i.test(text) ? '' : text);
}

function theOnly(inHeader: string | undefined, parameters: URLSearchParams | undefined): string | undefined {
  const [first, second] = parameters?.getAll('access_token') ?? [];
  if (first === undefined) return inHeader;
  if (inHeader !== undefined || second !== undefined) throw new InvalidBearerRequestException();
  if (first.trim() === '')
    throw new InvalidBearerRequestException('The access_token parameter is empty', 'bearer_token_empty');
  return checkSyntax(first);
}

export function checkSyntax(token: string): string {
  if (TOKEN_SYNTAX.test(token)) return token;
  throw new InvalidBearerTokenException('Bearer token is malformed', { code: 'bearer_token_malformed' });
}
