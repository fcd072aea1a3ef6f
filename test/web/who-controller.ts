import { Controller, Get, Post, Req } from '@nestjs/common';
import { CurrentAuthentication, PermitAll } from 'nest-security';

export let handled;
beforeEach(() => void (handled = 0));

export function countHandled() {
  handled++;
}

@Controller()
export class WhoController {
  @Get(['who', 'pages/:page'])
  who(@CurrentAuthentication() authentication, @Req() request) {
    handled++;
    return { authentication, user: request.user };
  }

  @Get('lenient')
  @PermitAll({ ignoreInvalidCredentials: true })
  lenient(@Req() request) {
    return { user: request.user };
  }

  @Post('who')
  post(@Req() request) {
    return request.body;
  }
}
