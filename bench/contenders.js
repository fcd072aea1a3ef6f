// Each secures the same route as its users would, and loads only its own packages.
import { ForbiddenException, UnauthorizedException, UseGuards } from '@nestjs/common';

export const [AUDIENCE, SCOPE] = ['messages', 'message:read'];

const getJson = async (url) => (await fetch(url)).json();
const jwksUriOf = async (issuer) => (await getJson(`${issuer}/.well-known/openid-configuration`)).jwks_uri;

function requireScope(claims) {
  if (!claims.scope?.split(' ').includes(SCOPE)) throw new ForbiddenException();
  return true;
}

function refuse() {
  throw new UnauthorizedException();
}

/** Makes no promise unless `verify` does. */
function handWritten(verify) {
  const canActivate = (context) => {
    const request = context.switchToHttp().getRequest();
    const { authorization } = request.headers;
    const admit = (claims) => requireScope((request.user = claims));
    let verified;
    try {
      verified = authorization?.startsWith('Bearer ') ? verify(authorization.slice(7)) : refuse();
    } catch {
      refuse();
    }
    return verified instanceof Promise ? verified.then(admit, refuse) : admit(verified);
  };
  return { protect: UseGuards({ canActivate }) };
}

/** With its key fixed at start-up, which is its fastest form. */
const fastJwt = (cache) => async (issuer) => {
  const [{ createVerifier }, { createPublicKey }] = [await import('fast-jwt'), await import('node:crypto')];
  const [jwk] = (await getJson(await jwksUriOf(issuer))).keys;
  const key = createPublicKey({ key: jwk, format: 'jwk' }).export({ type: 'spki', format: 'pem' });
  return handWritten(createVerifier({ key, cache, algorithms: ['RS256'], allowedIss: issuer, allowedAud: AUDIENCE }));
};

export const contenders = {
  none: () => ({}),

  async 'passport-jwt'(issuer) {
    const { AuthGuard, PassportStrategy } = await import('@nestjs/passport');
    const { ExtractJwt, Strategy } = await import('passport-jwt');
    const { passportJwtSecret } = (await import('jwks-rsa')).default;
    const secretOrKeyProvider = passportJwtSecret({ jwksUri: await jwksUriOf(issuer), cache: true, rateLimit: true });
    class JwtStrategy extends PassportStrategy(Strategy) {
      constructor() {
        const jwtFromRequest = ExtractJwt.fromAuthHeaderAsBearerToken();
        super({ jwtFromRequest, secretOrKeyProvider, issuer, audience: AUDIENCE, algorithms: ['RS256'] });
      }
      validate(claims) {
        return claims;
      }
    }
    const scopeGuard = { canActivate: (context) => requireScope(context.switchToHttp().getRequest().user) };
    return { providers: [JwtStrategy], protect: UseGuards(AuthGuard('jwt'), scopeGuard) };
  },

  async 'express-oauth2-jwt-bearer'(issuerBaseURL) {
    const { auth, requiredScopes } = await import('express-oauth2-jwt-bearer');
    return { middleware: [auth({ issuerBaseURL, audience: AUDIENCE }), requiredScopes(SCOPE)] };
  },

  async jose(issuer) {
    const { createRemoteJWKSet, jwtVerify } = await import('jose');
    const keys = createRemoteJWKSet(new URL(await jwksUriOf(issuer)));
    return handWritten(async (token) => (await jwtVerify(token, keys, { issuer, audience: AUDIENCE })).payload);
  },

  'fast-jwt': fastJwt(false),
  'fast-jwt-cached': fastJwt(true),

  async ours(issuerUri, rules) {
    const { PermitAll, PreAuthorize, SecurityModule } = await import('nest-security');
    const access = `hasAuthority('SCOPE_${SCOPE}')`;
    // The measured route's rule comes last.
    const paths = Array.from({ length: rules }, (_, index) => (index < rules - 1 ? `/area${index}/**` : '/messages'));
    const security = SecurityModule.forRoot({
      resourceServer: { jwt: { issuerUri, audiences: [AUDIENCE] } },
      ...(rules > 0 && { authorizeHttpRequests: paths.map((path) => ({ path, access })) }),
    });
    return { imports: [security], protect: PreAuthorize(access), open: PermitAll() };
  },
};
