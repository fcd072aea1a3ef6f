import type { DynamicModule, INestApplication } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ArchiveModule } from './archive/archive.module.js';
import { instructions } from './instructions.js';
import { serveApiDocs } from './messages/api-docs.js';
import { MessagesModule } from './messages/messages.module.js';
import { API_CLIENT, DOCS_CLIENT_ID, startProvider, WEB_CLIENT } from './provider/embedded-provider.js';
import { WebModule } from './web/web.module.js';

const provider = await listenOn('PROVIDER_PORT', 9000, startProvider);

const apps: INestApplication[] = [];
const archive = await serve('ARCHIVE_PORT', 8091, ArchiveModule.trusting(provider.issuer));
const api = await serve('API_PORT', 8090, MessagesModule.trusting(provider.issuer, API_CLIENT, archive), (app) =>
  serveApiDocs(app, DOCS_CLIENT_ID),
);
const web = await serve('WEB_PORT', 8080, WebModule.using(provider.issuer, WEB_CLIENT, api));
await provider.admit(web, api);

let stopping: Promise<void> | undefined;
// Not `once`: Ctrl-C reaches us twice, from the terminal and from npm.
for (const signal of ['SIGINT', 'SIGTERM'])
  process.on(
    signal,
    () => void (stopping ??= Promise.all(apps.map((app) => app.close())).then(() => provider.close())),
  );

console.log(instructions(provider.issuer, api, web));

/** @returns the application's URL. */
async function serve(
  variable: string,
  usualPort: number,
  module: DynamicModule,
  setUp?: (app: INestApplication) => void,
): Promise<string> {
  const app = await NestFactory.create(module, { logger: ['error', 'warn'], forceCloseConnections: true });
  apps.push(app);
  setUp?.(app);
  await listenOn(variable, usualPort, (port) => app.listen(port, '127.0.0.1'));
  return app.getUrl();
}

async function listenOn<T>(variable: string, usual: number, listen: (port: number) => Promise<T>): Promise<T> {
  const port = process.env[variable] || String(usual);
  if (!/^\d+$/.test(port) || Number(port) > 65_535)
    stop(`${variable} must be a port number, but is ${JSON.stringify(port)}.`);
  try {
    return await listen(Number(port));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EADDRINUSE') throw error;
    stop(`Port ${port} is in use. Choose another: ${variable}=${Number(port) + 1} npm start`);
  }
}

function stop(message: string): never {
  console.error(message);
  process.exit(1);
}
