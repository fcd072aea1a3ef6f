import { Controller, Get, Post } from '@nestjs/common';
import { AuthenticationPrincipal, CurrentAuthentication, PermitAll, PreAuthorize } from 'nest-security';
import { startApp } from './app.js';

@Controller()
export class MessagesController {
  @Get('messages')
  @PreAuthorize("hasAuthority('SCOPE_message:read')")
  list(@AuthenticationPrincipal() jwt) {
    return { subject: jwt.subject };
  }

  @PreAuthorize("hasAuthority('SCOPE_message:write')")
  @Post('messages')
  post() {
    return { posted: true };
  }

  @Get('me')
  me(@CurrentAuthentication() authentication) {
    return authentication;
  }

  @Get('public')
  @PermitAll()
  open(@CurrentAuthentication() authentication) {
    return authentication;
  }

  @Get('lenient')
  @PermitAll({ ignoreInvalidCredentials: true })
  lenient(@CurrentAuthentication() authentication) {
    return authentication;
  }
}

/** The messages API as a resource server with these `jwt` options. */
export function startApi(adapter, jwt, parts) {
  return startServer(adapter, { jwt: { audiences: ['messages'], ...jwt } }, parts);
}

/** The same, with these `resourceServer` options. */
export async function startServer(adapter, resourceServer, { security, ...parts } = {}) {
  const options = { resourceServer, ...security };
  const app = await startApp(adapter, options, { controllers: [MessagesController], ...parts });
  const me = async (token, headers) => app.get('/me', { token: await token, headers });
  return {
    ...app,
    me,
    /** `'ok'`, or the status and code of the refusal. */
    async verdict(token, headers) {
      const { status, body } = await me(token, headers);
      return status === 200 ? 'ok' : `${status} ${body.code}`;
    },
  };
}
