import { All, Controller, Get } from '@nestjs/common';
import cors from 'cors';
import express from 'express';
import { adapters, startApp, trustHeader } from '../support/app.js';
import { countCall, answer, files, mountCalls, preflight, publicRoute } from './mounted-site.js';

describe.each(adapters)('on %s', (adapter) => {
  const start = (parts, security) => startApp(adapter, { filters: [trustHeader], ...security }, parts);

  describe('the backstop', () => {
    const ANSWERS = {
      end: (response) => response.end('SECRET'),
      writeHead: (response) => response.writeHead(201, { 'x-secret': 'SECRET' }).end('SECRET'),
      chunks: (response) =>
        void (response.setHeader('x-secret', 'SECRET').write('SECRET'), setImmediate(() => response.end('SECRET'))),
      notModified: (response) => response.writeHead(304, { etag: 'SECRET' }).end(),
    };
    const answering = (write) => ({
      controllers: [publicRoute(':slug')],
      setup: (nest) => nest.use((_request, response) => write(response)),
    });

    it.each(Object.keys(ANSWERS))(
      "withholds what middleware with no path answers on a controller's URL, by %s",
      async (how) => {
        const app = await start(answering(ANSWERS[how]));

        for (const response of [await app.get('/page'), await app.send('OPTIONS', '/page', preflight)]) {
          expect([response.status, response.body.code]).toEqual([500, 'unchecked_response']);
          expect(JSON.stringify(response)).not.toContain('SECRET');
        }
        expect(app.logs[0]).toMatch(/\[unchecked_response\].*GET \/page.*permitAll/);
      },
    );

    it('withholds files at the root from a public :slug route', async () => {
      const app = await start({
        controllers: [publicRoute(':slug')],
        setup: (nest) => nest.use(express.static(files)),
      });

      expect(await app.get('/report.txt')).toMatchObject({ status: 500, body: { code: 'unchecked_response' } });
      expect((await app.get('/about')).text).toBe('page');
    });

    it('stands back for a permitAll rule, and for answers that are no success', async () => {
      const opened = await start(answering(ANSWERS.end), {
        authorizeHttpRequests: [{ path: '/page', access: 'permitAll' }],
      });
      const throttled = await start(answering((response) => response.writeHead(429).end('slow down')));

      expect(await opened.get('/page')).toMatchObject({ status: 200, text: 'SECRET' });
      expect(await throttled.get('/page')).toMatchObject({ status: 429, text: 'slow down' });
    });

    it('lets no body through with an answer to a preflight', async () => {
      const app = await start(
        answering((response) =>
          response.writeHead(200, { 'access-control-allow-origin': '*', 'x-secret': 'SECRET' }).end('SECRET'),
        ),
      );

      const response = await app.send('OPTIONS', '/page', preflight);

      expect(response.status).toBe(200);
      expect(JSON.stringify(response)).not.toContain('SECRET');
    });
  });

  describe('CORS', () => {
    @Controller()
    class OrdersController {
      @Get('orders')
      list() {}

      @All('anything')
      anything() {
        countCall();
      }
    }
    const controllers = [OrdersController];
    const allowed = (response) => [response.status, response.headers['access-control-allow-origin']];

    it.each([
      ['enableCors()', { setup: (nest) => nest.use('/queues', answer).enableCors() }],
      [
        'enableCors() under the testing module',
        { underTest: true, setup: (nest) => nest.use('/queues', answer).enableCors() },
      ],
      ['the cors option', { appOptions: { cors: true }, setup: (nest) => nest.use('/queues', answer) }],
    ])('%s answers preflights, and refusals carry its headers', async (_, parts) => {
      const app = await start({ controllers, ...parts });

      for (const url of ['/orders', '/queues']) {
        expect(allowed(await app.send('OPTIONS', url, preflight))).toEqual([204, '*']);
        expect(allowed(await app.get(url, { headers: { origin: 'https://app.example' } }))).toEqual([401, '*']);
      }
    });

    it("plain cors() gets preflights on a controller's path only", async () => {
      const app = await start({ controllers, setup: (nest) => nest.use(cors()).use('/queues', answer) });

      expect(allowed(await app.send('OPTIONS', '/orders', preflight))).toEqual([204, '*']);
      expect(allowed(await app.send('OPTIONS', '/queues', preflight))).toEqual([401, undefined]);
    });

    it('a preflight never reaches a handler unchecked', async () => {
      const app = await start({ controllers });

      expect((await app.send('OPTIONS', '/anything', preflight)).status).toBe(401);
      expect(mountCalls).toBe(0);
    });
  });
});
