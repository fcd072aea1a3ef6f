import { createSecretKey } from 'node:crypto';
import { startupError } from '../support/app.js';
import { startApi } from '../support/messages.js';
import { signToken } from '../support/tokens.js';

it.each([
  // As bytes, this list would be all zeros.
  [{ secret: Array(32).fill('x') }, 'secret: Expected a string or a Buffer'],
  [{ publicKeyLocation: { path: 'key.pem' } }, 'publicKeyLocation: Expected a path or a file: URL'],
  [{ publicKeyLocation: null }, 'publicKeyLocation: Expected a path or a file: URL'],
])('start-up stops for a key of the wrong type (%#)', async (key, fault) => {
  expect(await startupError('express', { resourceServer: { jwt: { audiences: 'any', ...key } } })).toContain(fault);
});

it('jwsAlgorithms narrows the hashes that a secret is long enough for', async () => {
  const secret = Buffer.alloc(64, 's');
  const api = await startApi('express', { secret, jwsAlgorithms: ['HS512'] });
  const verdict = (alg) => api.verdict(signToken({ privateKey: createSecretKey(secret) }, {}, { alg }));

  expect([await verdict('HS512'), await verdict('HS256')]).toEqual(['ok', '401 jwt_algorithm_refused']);
});
