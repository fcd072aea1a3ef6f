import { NestFactory } from '@nestjs/core';
import { instructions } from './instructions.js';
import { MessagesModule } from './messages/messages.module.js';
import { API_CLIENT, startProvider } from './provider/embedded-provider.js';

const provider = await listenOn('PROVIDER_PORT', 9000, startProvider);

const app = await NestFactory.create(MessagesModule.trusting(provider.issuer, API_CLIENT), {
  logger: ['error', 'warn'],
  forceCloseConnections: true,
});
await listenOn('API_PORT', 8090, (port) => app.listen(port, '127.0.0.1'));

let stopping: Promise<void> | undefined;
// Not `once`: Ctrl-C reaches us twice, from the terminal and from npm.
for (const signal of ['SIGINT', 'SIGTERM'])
  process.on(signal, () => void (stopping ??= app.close().then(() => provider.close())));

console.log(instructions(provider.issuer, await app.getUrl()));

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
