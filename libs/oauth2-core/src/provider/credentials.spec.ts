import { anyText, expectForAll } from '../../../../test/support/properties.js';
import { basicCredentials } from './credentials.js';

it("a provider that follows RFC 6749 §2.3.1 reads back any client's id and secret", () =>
  expectForAll([anyText, anyText], (id, secret) => {
    const parts = atob(basicCredentials(id, secret)).split(':');

    expect(parts.map((part) => new URLSearchParams(`part=${part}`).get('part'))).toEqual([id, secret]);
  }));
