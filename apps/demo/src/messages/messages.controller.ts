import {
  BadRequestException,
  Body,
  Controller,
  Delete,
  Get,
  HttpCode,
  NotFoundException,
  Param,
  ParseIntPipe,
  Post,
} from '@nestjs/common';
import { ApiBody } from '@nestjs/swagger';
import { Authentication, CurrentAuthentication, PreAuthorize } from 'nest-security';
import { ArchiveClient } from './archive.client.js';
import { type Message, MessagesService } from './messages.service.js';

@Controller('messages')
export class MessagesController {
  constructor(
    private readonly messages: MessagesService,
    private readonly archive: ArchiveClient,
  ) {}

  @Get()
  @PreAuthorize("hasAuthority('SCOPE_message:read')")
  list(): readonly Message[] {
    return this.messages.list();
  }

  @Post()
  @ApiBody({ schema: { type: 'object', properties: { text: { type: 'string', example: 'Hello' } } } })
  @PreAuthorize("hasAuthority('SCOPE_message:write')")
  post(@CurrentAuthentication() caller: Authentication, @Body('text') text: unknown): Message {
    if (typeof text !== 'string' || text.trim() === '')
      throw new BadRequestException('Send a "text" that is not empty.');
    return this.messages.add(caller.name, text);
  }

  @Delete(':id')
  @HttpCode(204)
  @PreAuthorize("hasAuthority('SCOPE_message:write')")
  remove(@Param('id', ParseIntPipe) id: number): void {
    this.messages.remove(this.require(id));
  }

  @Get('archive')
  @PreAuthorize("hasAuthority('SCOPE_message:read')")
  countArchived(): Promise<unknown> {
    return this.archive.count();
  }

  @Post(':id/archive')
  @PreAuthorize("hasAuthority('SCOPE_message:write')")
  addToArchive(@Param('id', ParseIntPipe) id: number): Promise<unknown> {
    return this.archive.add(this.require(id).text);
  }

  private require(id: number): Message {
    const message = this.messages.find(id);
    if (!message) throw new NotFoundException(`There is no message ${id}.`);
    return message;
  }
}
