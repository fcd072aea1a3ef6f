import { once } from 'node:events';
import { Controller, Module } from '@nestjs/common';
import { ExternalContextCreator, NestFactory } from '@nestjs/core';
import { ClientProxyFactory, MessagePattern, Transport } from '@nestjs/microservices';
import { WsAdapter } from '@nestjs/platform-ws';
import { SubscribeMessage, WebSocketGateway, WebSocketServer } from '@nestjs/websockets';
import { PreAuthorize, SecurityModule } from 'nest-security';
import { firstValueFrom } from 'rxjs';
import WebSocket from 'ws';
import { adapters, nestMajor, startApp, startupError } from '../support/app.js';
import { afterTest } from '../support/cleanup.js';
import { eventually } from '../support/http.js';

let handled;
beforeEach(() => void (handled = 0));

@WebSocketGateway()
class ChatGateway {
  @SubscribeMessage('ping')
  ping() {
    handled++;
    return { event: 'pong' };
  }
}

@Controller()
class SumController {
  @MessagePattern('ping')
  ping() {
    handled++;
    return 'pong';
  }

  @MessagePattern('secured')
  @PreAuthorize('isAuthenticated()')
  secured() {
    return 'secret';
  }
}

const TCP = { transport: Transport.TCP, options: { host: '127.0.0.1', port: 0 } };

async function call(microservice, pattern) {
  const { port } = microservice.unwrap().address();
  const client = ClientProxyFactory.create({ transport: Transport.TCP, options: { host: '127.0.0.1', port } });
  afterTest(() => client.close());
  return firstValueFrom(client.send(pattern, {})).catch((error) => error.message);
}

describe.each(adapters)('on %s', (adapter) => {
  describe('a WebSocket gateway', () => {
    const parts = (gateway) => ({
      providers: [gateway],
      setup: (nest) => nest.useWebSocketAdapter(new WsAdapter(nest)),
    });

    async function ping(app) {
      const socket = new WebSocket(`ws://127.0.0.1:${app.port}`);
      afterTest(() => socket.terminate());
      await once(socket, 'open');
      socket.send(JSON.stringify({ event: 'ping' }));
    }

    it('gets no message: denied on Nest 12, and refused at start-up on Nest 11', async () => {
      const outcome = await startApp(adapter, {}, parts(ChatGateway)).then(
        async (app) => {
          await ping(app);
          await eventually(() => app.logs.length > 0);
          return app.log();
        },
        (error) => error.message,
      );

      expect(outcome).toContain(nestMajor === 12 ? '[transport_denied]' : 'ChatGateway: Nest runs no global guard');
      expect(outcome).toContain("add 'ws' to unsecuredTransports");
      expect(handled).toBe(0);
    });

    it('stops start-up if it reaches clients that have sent nothing', async () => {
      @WebSocketGateway()
      class Greeter {
        handleConnection() {}
      }
      @WebSocketGateway()
      class Broadcaster {
        @WebSocketServer() server;
      }

      @WebSocketGateway()
      class FieldGreeter {
        handleConnection = () => {};
      }

      for (const gateway of [Greeter, Broadcaster, FieldGreeter]) {
        expect(await startupError(adapter, {}, parts(gateway))).toContain(`${gateway.name}: Nest runs no global guard`);
      }
    });

    it('works once it is opted out, and HTTP stays closed', async () => {
      const app = await startApp(adapter, { unsecuredTransports: ['ws'] }, parts(ChatGateway));

      await ping(app);

      await eventually(() => handled === 1);
      expect(await app.status('/')).toBe(401);
    });
  });

  describe("a hybrid application's microservice", () => {
    async function start(security, hybrid) {
      let microservice;
      const setup = (nest) => {
        // Not through Nest's proxy, which on some versions ends the process on an error.
        microservice = Object.getPrototypeOf(nest).connectMicroservice.call(nest, TCP, hybrid);
        return nest.startAllMicroservices();
      };
      await startApp(adapter, security, { controllers: [SumController], setup });
      return microservice;
    }

    it('is denied where it inherits the guard', async () => {
      expect(await call(await start({}, { inheritAppConfig: true }), 'ping')).toBe('Forbidden resource');
      expect(handled).toBe(0);
    });

    it('stops start-up where it would not', async () => {
      await expect(start({})).rejects.toThrow(/inheritAppConfig: true.*'rpc' to unsecuredTransports/);
    });

    it.each([undefined, { inheritAppConfig: true }])(
      'works once it is opted out, but secured methods still deny (%j)',
      async (hybrid) => {
        const microservice = await start({ unsecuredTransports: ['rpc'] }, hybrid);

        expect(await call(microservice, 'ping')).toBe('pong');
        expect(await call(microservice, 'secured')).not.toBe('secret');
      },
    );
  });
});

it("a library's own handler that names no context type is denied, until it is opted out", async () => {
  const run = async (security) => {
    const { nest } = await startApp('express', security, { controllers: [SumController] });
    const instance = nest.get(SumController);
    const handler = nest.get(ExternalContextCreator).create(instance, Reflect.get(instance, 'ping'), 'ping');
    return handler({ job: 1 }).catch((error) => error.message);
  };

  expect([await run({}), await run({ unsecuredTransports: ['external'] })]).toEqual(['Forbidden resource', 'pong']);
});

it('a microservice with no HTTP at all is denied', async () => {
  @Module({ imports: [SecurityModule.forRoot()], controllers: [SumController] })
  class AppModule {}
  const microservice = await NestFactory.createMicroservice(AppModule, { ...TCP, logger: false });
  afterTest(() => microservice.close());
  await microservice.listen();

  expect(await call(microservice, 'ping')).toBe('Forbidden resource');
});
