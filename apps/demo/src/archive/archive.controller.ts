import { Body, Controller, Get, Post } from '@nestjs/common';
import { AuthenticationPrincipal, Jwt, PreAuthorize } from 'nest-security';

@Controller('archive')
export class ArchiveController {
  private readonly texts: unknown[] = [];

  @Get()
  @PreAuthorize("hasScope('archive:count')")
  count(@AuthenticationPrincipal() jwt: Jwt) {
    return { count: this.texts.length, askedBy: jwt.subject };
  }

  @Post()
  @PreAuthorize("hasScope('archive:write')")
  add(@AuthenticationPrincipal() jwt: Jwt, @Body('text') text: unknown) {
    this.texts.push(text);
    return { archivedFor: jwt.subject, through: jwt.claims.client_id };
  }
}
