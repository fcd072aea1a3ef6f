import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Controller, Get } from '@nestjs/common';
import { PermitAll, SecurityContextHolder } from 'nest-security';

export const files = mkdtempSync(join(tmpdir(), 'static-'));
writeFileSync(join(files, 'report.txt'), 'SECRET report');
afterAll(() => rmSync(files, { recursive: true }));

export let mountCalls;
beforeEach(() => void (mountCalls = 0));

export function countCall() {
  mountCalls++;
}

export function answer(_request, response) {
  mountCalls++;
  response.end(`SECRET for ${SecurityContextHolder.getContext().authentication?.name}`);
}

export function publicRoute(path) {
  @Controller()
  class PagesController {
    @Get(path)
    @PermitAll()
    page() {
      return 'page';
    }
  }
  return PagesController;
}

export const preflight = { headers: { origin: 'https://app.example', 'access-control-request-method': 'GET' } };
