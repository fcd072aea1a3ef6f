import {
  Body,
  Controller,
  Get,
  Injectable,
  Param,
  ParseIntPipe,
  Post,
  Query,
  Redirect,
  Res,
  Sse,
} from '@nestjs/common';
import {
  HandleAuthorizationDenied,
  PostAuthorize,
  PostFilter,
  PreAuthorize,
  PreFilter,
  RolesAllowed,
} from 'nest-security';
import { of } from 'rxjs';

export const NOTES = [
  { owner: 'ann', text: "ann's" },
  { owner: 'bob', text: "bob's" },
];
const OWN = 'filterObject.owner == authentication.name';

export let beanCalls;
beforeEach(() => void (beanCalls = 0));

@Injectable()
export class Authz {
  async allows(value) {
    beanCalls++;
    return value === 'ann' || value === 7;
  }
}

@Controller()
export class NotesController {
  @Get('admin/:id')
  @RolesAllowed('ADMIN')
  admin(@Param('id', ParseIntPipe) id) {
    return { id };
  }

  @PreAuthorize('#user == authentication.name and (#view ?: "a") != "all"')
  @Get('users/:user')
  byRouteNames(@Query('view') q, @Param('user') p) {
    return `${p} ${q}`;
  }

  @Get('bean')
  @PreAuthorize('@authz.allows(authentication.name)')
  bean() {
    return 'sync';
  }

  @Get('piped/:id')
  @PreAuthorize('@authz.allows(#id)')
  piped(@Param('id', ParseIntPipe) id) {
    return { id };
  }

  @Get('tenant')
  @PreAuthorize("authentication['tenant'] == #tenant")
  tenant(@Query('tenant') _tenant) {}

  @Post('notes')
  @PreFilter(OWN)
  save(@Body() notes) {
    return notes;
  }

  @Get('notes')
  @PostFilter(OWN)
  list() {
    return of(NOTES);
  }

  @Get('notes/:index')
  @PostAuthorize('returnObject.owner == authentication.name')
  async one(@Param('index') index) {
    return NOTES[index];
  }

  @Get('streamed/0')
  @PostAuthorize('returnObject.owner == authentication.name')
  streamed() {
    return of(NOTES[0]);
  }

  @Sse('events')
  @PostFilter('filterObject.data.owner == authentication.name')
  events() {
    return of(...NOTES.map((data) => ({ data })));
  }

  @Get('download/:user')
  @Redirect()
  @PreAuthorize('#user == authentication.name')
  download(@Param('user') user) {
    return { url: `/signed/${user}` };
  }

  @Get('masked')
  @PreAuthorize("hasRole('ADMIN')")
  @HandleAuthorizationDenied(() => '***')
  masked() {
    return 'plain';
  }

  @Get('raw/:user')
  @PreAuthorize('#user == authentication.name')
  raw(@Param('user') user, @Res() response) {
    response.send(user);
  }
}
