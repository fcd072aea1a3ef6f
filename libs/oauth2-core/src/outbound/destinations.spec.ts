import axios from 'axios';
import fc from 'fast-check';
import { expectForAll, joined, textOf } from '../../../../test/support/properties.js';
import { Destinations } from './destinations.js';

const API = 'https://api.example';

it('allows a token only on a call that axios itself would send to the listed origin', () => {
  const start = fc.constantFrom('', '/', '//', 'https:', 'https://', ' https://', API, API, 'HTTPS://API.example');
  const url = joined(start, textOf(['/', '/', '\\', '@', '.', ':', '?', '#', '\t', 'other.example', 'api.example'], 4));
  const configs = fc.record({ url, baseURL: url, allowAbsoluteUrls: fc.boolean() }, { requiredKeys: [] });

  return expectForAll(
    [configs],
    (config) => {
      if (new Destinations([API]).originOfAxios(config) === undefined) return 'refused';
      let uri;
      try {
        uri = axios.getUri(config);
      } catch {
        return 'never sent';
      }
      const { origin, username, password } = new URL(uri);

      expect([origin, username, password]).toEqual([API, '', '']);
      return 'allowed';
    },
    { cost: 0.5, reaches: ['allowed', 'refused'] },
  );
});
