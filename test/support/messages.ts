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
export async function startApi(adapter, jwt, { security, ...parts } = {}) {
  const options = { resourceServer: { jwt: { audiences: ['messages'], ...jwt } }, ...security };
  const app = await startApp(adapter, options, { controllers: [MessagesController], ...parts });
  const me = async (token) => app.get('/me', { token: await token });
  return {
    ...app,
    me,
    /** `'ok'`, or the status and code of the refusal. */
    async verdict(token) {
      const { status, body } = await me(token);
      return status === 200 ? 'ok' : `${status} ${body.code}`;
    },
  };
}
