import { Controller, HttpCode, Post } from '@nestjs/common';
import { Authentication, CurrentAuthentication, PreAuthorize } from 'nest-security';

@Controller('whoami')
export class WhoAmIController {
  @Post()
  @HttpCode(200)
  @PreAuthorize("hasRole('MEMBER')")
  whoAmI(@CurrentAuthentication() { name, authorities }: Authentication) {
    return { name, authorities };
  }
}
