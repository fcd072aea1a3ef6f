import { startApp, startupError } from '../support/app.js';

describe('at start-up', () => {
  it.each([
    [{ path: '/**' }, 1],
    [{ path: '/**', method: 'GET' }, 0],
    [{ path: '/docs/**' }, 0],
  ])('a first rule for %j gives %i warnings of hidden rules', async (matcher, count) => {
    const authorizeHttpRequests = [
      { ...matcher, access: 'permitAll' },
      { path: '/admin/**', access: 'denyAll' },
    ];

    expect((await startApp('express', { authorizeHttpRequests })).logs).toHaveLength(count);
  });

  it('a malformed address range is reported with the place of its rule', async () => {
    const authorizeHttpRequests = [{ path: '/**', access: "hasIpAddress('10.0.0.0/')" }];

    expect(await startupError('express', { authorizeHttpRequests })).toMatch(
      /authorizeHttpRequests\[0\]\.access:[^]*"10\.0\.0\.0\/" is no IP address/,
    );
  });

  it('a chain is hidden only by one that takes its methods too', async () => {
    const afterGet = (method) => ({
      chains: ['GET', method].map((each) => ({ securityMatcher: [{ method: each, path: '/api/**' }] })),
    });

    expect(await startupError('express', afterGet('GET'))).toContain('Earlier chains take every request');
    expect((await startApp('express', afterGet('POST'))).logs).toEqual([]);
  });
});
