import { generate } from 'selfsigned';

const subjectOf = (fields) => fields.map(([shortName, value]) => ({ shortName, value }));

/** A certificate authority for one test file. */
export async function newAuthority(name = 'Test authority') {
  const extensions = [
    { name: 'basicConstraints', cA: true, critical: true },
    { name: 'keyUsage', keyCertSign: true, critical: true },
  ];
  const options = { algorithm: 'sha256', keyType: 'ec' };
  const own = await generate(subjectOf([['CN', name]]), { ...options, extensions });
  return {
    cert: own.cert,
    /** For a client, or a server on 127.0.0.1. @param fields - such as `[['CN', 'alice']]`. */
    async issue(fields, more) {
      const { private: key, cert } = await generate(subjectOf(fields), {
        ...options,
        ca: { key: own.private, cert: own.cert },
        extensions: [{ name: 'subjectAltName', altNames: [{ type: 7, ip: '127.0.0.1' }] }],
        ...more,
      });
      return { key, cert };
    },
  };
}
