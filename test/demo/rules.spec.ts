import { Test } from '@nestjs/testing';
import { SecurityReport } from 'nest-security';
import {
  mockHeaders,
  mockJwt,
  mockOpaqueToken,
  SecurityTestingModule,
  TestIssuer,
  withMockUser,
} from 'nest-security/testing';
import request from 'supertest';
import { MessagesModule } from '../../apps/demo/src/messages/messages.module.js';
import { MessagesService } from '../../apps/demo/src/messages/messages.service.js';

// The demo's API as its own team would test it: with its real rules, and no provider.
const issuer = new TestIssuer({ issuerUri: 'http://127.0.0.1/provider', audience: 'messages' });
let app;
const api = () => request(app.getHttpServer());
const writer = (sub) => mockHeaders(mockJwt({ claims: { sub, scope: 'message:write' } }));

beforeAll(async () => {
  const messages = MessagesModule.trusting(issuer.issuerUri, { id: 'api', secret: 'secret' }, 'http://127.0.0.1');
  const module = await Test.createTestingModule({
    imports: [messages, SecurityTestingModule.forRoot({ issuers: [issuer] })],
  }).compile();
  app = module.createNestApplication({ logger: false });
  await app.listen(0, '127.0.0.1');
});
afterAll(() => app.close());

it('lists messages only for the scope message:read', async () => {
  const reader = mockHeaders(mockOpaqueToken({ claims: { scope: 'message:read' } }));

  const answers = [await api().get('/messages').set(reader), await api().get('/messages').set(writer('dana'))];

  expect(answers.map(({ status }) => status)).toEqual([200, 403]);
});

it('takes a real token only for its own audience', async () => {
  const statusWith = async (aud) =>
    (
      await api()
        .get('/messages')
        .set(await issuer.headers({ aud, scope: 'message:read' }))
    ).status;

  expect([await statusWith('messages'), await statusWith('archive')]).toEqual([200, 401]);
});

it('lets only its author remove a message, by HTTP or by the service', async () => {
  const { body: message } = await api().post('/messages').set(writer('dana')).send({ text: 'Hello' });
  const remove = (sub) => api().delete(`/messages/${message.id}`).set(writer(sub));

  expect(() => withMockUser({ username: 'erin' }, () => app.get(MessagesService).remove(message))).toThrow('denied');
  expect([(await remove('erin')).status, (await remove('dana')).status]).toEqual([403, 204]);
});

it('has nothing but its documentation open to anonymous callers', () => {
  const routes = app.get(SecurityReport).toJSON();
  const open = routes.filter(({ anonymous }) => anonymous !== 'no');

  expect(open.map(({ method, path }) => `${method} ${path}`)).toEqual(['GET /docs/**']);
  expect(routes).toContainEqual(expect.objectContaining({ handler: 'MessagesController.list', anonymous: 'no' }));
});
