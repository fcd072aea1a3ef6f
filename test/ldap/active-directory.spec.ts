import { once } from 'node:events';
import { createServer } from 'node:net';
import { ActiveDirectoryLdapAuthenticationProvider, LdapAuthenticationProvider } from 'nest-security/ldap';
import { basic, PASSWORD, startWithAccounts } from '../support/accounts.js';
import { adapters } from '../support/app.js';
import { afterTest } from '../support/cleanup.js';

// OpenLDAP neither binds by a UPN nor has sub-codes, so a stand-in speaks the two operations of RFC 4511 that we use.

function encode(tag, ...contents) {
  const body = Buffer.concat(contents.map((each) => Buffer.from(each)));
  return Buffer.concat([Buffer.from([tag, 0x82, body.length >> 8, body.length & 0xff]), body]);
}

function* decode(bytes) {
  for (let at = 0; at < bytes.length;) {
    const extra = bytes[at + 1] & 0x80 ? bytes[at + 1] & 0x7f : 0;
    const [start, length] = [at + 2 + extra, extra ? bytes.readUIntBE(at + 2, extra) : bytes[at + 1]];
    yield { tag: bytes[at], value: bytes.subarray(start, (at = start + length)) };
  }
}

const text = (value) => encode(0x04, value);
const result = (tag, code, message = '') => encode(tag, encode(0x0a, [code]), text(''), text(message));
const attribute = (name, ...values) => encode(0x30, text(name), encode(0x31, ...values.map(text)));

const MEMBER_OF = [
  'CN=Shop Admins,OU=Apps,DC=corp,DC=example',
  'CN=Sales\\, M\\C3\\BCnchen,OU=Apps,DC=corp,DC=example',
  'CN=Home-made\\,OU=Apps,DC=corp,DC=example',
];

/** A name that starts with three hex digits is refused with those as its sub-code. */
async function startDirectory() {
  const asked = [];
  const server = createServer((socket) =>
    socket
      .on('error', () => {})
      .on('data', (bytes) => {
        const [id, { tag, value }] = decode([...decode(bytes)][0].value);
        const answer = (operation) => socket.write(encode(0x30, encode(0x02, id.value), operation));
        const fields = [...decode(value)].map((field) => field.value.toString());
        if (tag === 0x60) {
          asked.push(fields[1]);
          if (fields[1].startsWith('locked@')) return void answer(result(0x61, 19, 'Exceed password retry limit'));
          const subCode = fields[2] === PASSWORD ? /^[\da-f]{3}(?=@)/.exec(fields[1])?.[0] : '52e';
          answer(
            subCode
              ? result(
                  0x61,
                  49,
                  `80090308: LdapErr: DSID-0C09044E, comment: AcceptSecurityContext error, data ${subCode}, v4563`,
                )
              : result(0x61, 0),
          );
        }
        if (tag !== 0x63) return;
        asked.push(fields[0]);
        const attributes = encode(
          0x30,
          attribute('sAMAccountName', 'Dana'),
          attribute('memberOf', ...MEMBER_OF),
          attribute('objectGUID', [0xff, 0xfe, 1]),
        );
        if (fields[6].toLowerCase().endsWith('dana@corp.example'))
          answer(encode(0x64, text('CN=Dana,DC=corp,DC=example'), attributes));
        answer(result(0x65, 0));
      }),
  ).listen(0, '127.0.0.1');
  await once(server, 'listening');
  afterTest(() => server.close());
  return { url: `ldap://127.0.0.1:${server.address().port}`, asked };
}

describe.each(adapters)('on %s', (adapter) => {
  async function start(options) {
    const { url, asked } = await startDirectory();
    const authenticationProviders = [
      new ActiveDirectoryLdapAuthenticationProvider({ url, domain: 'corp.example', ...options }),
    ];
    return { asked, ...(await startWithAccounts(adapter, { httpBasic: true, authenticationProviders })) };
  }

  it.each(['dana', 'dana@CORP.example'])('binds %s by UPN, and makes authorities of memberOf', async (name) => {
    const app = await start();

    const { body } = await app.get('/me', basic(name));

    expect([body.name, body.authorities]).toEqual(['Dana', ['Shop Admins', 'Sales, München', 'Home-made,OU=Apps']]);
    expect(app.asked).toEqual(['dana@corp.example', 'dc=corp,dc=example']);
  });

  it('takes only the groups below a base, by option', async () => {
    const app = await start({ groupBase: 'ou=Apps, dc=corp, dc=example', rolePrefix: 'ROLE_' });

    expect((await app.get('/me', basic('dana'))).body.authorities).toEqual(['ROLE_Shop Admins', 'ROLE_Sales, München']);
  });

  it.each([
    ['another unit', 'ou=Other,dc=corp,dc=example'],
    ['the same unit of another domain', 'ou=Apps,dc=other,dc=example'],
    ['the group itself', MEMBER_OF[0]],
  ])('takes no group if the base is %s', async (_, groupBase) => {
    const app = await start({ groupBase });

    expect((await app.get('/me', basic('dana'))).body.authorities).toEqual([]);
  });

  it.each([
    [{ username: 'mapped' }, 'mapped'],
    [{ username: '' }, '503 authentication_unavailable'],
    [{ id: 7 }, '503 authentication_unavailable'],
  ])('lets in only a user to whom the userMapper gives a name: %j', async (user, outcome) => {
    const app = await start({ userMapper: () => user });

    expect(await app.who(basic('dana'))).toBe(outcome);
  });

  it('answers 503, and says why, if a user who binds by a pattern cannot read their entry', async () => {
    const { url } = await startDirectory();
    const provider = new LdapAuthenticationProvider({ url, userDnPatterns: ['cn={0},dc=corp,dc=example'] });
    const app = await startWithAccounts(adapter, { httpBasic: true, authenticationProviders: [provider] });

    expect(await app.who(basic('dana'))).toBe('503 directory_unavailable');
    expect(app.log()).toContain("A user's entry cannot be read");
  });

  it('names a user by a binary attribute without loss, and takes a constraint violation for a refusal', async () => {
    const app = await start({ usernameAttribute: 'objectGUID' });

    expect([await app.who(basic('dana')), await app.who(basic('locked'))]).toEqual(['fffe01', '401 bad_credentials']);
  });

  it('tells the status that a sub-code stands for, but not a lock-out, which the server tells to anyone', async () => {
    const app = await start();
    const codes = {
      532: 'credentials_expired',
      773: 'credentials_expired',
      533: 'account_disabled',
      701: 'account_expired',
      775: 'bad_credentials',
      530: 'bad_credentials',
    };

    for (const [subCode, code] of Object.entries(codes)) expect(await app.who(basic(subCode))).toBe(`401 ${code}`);
    expect([await app.who(basic('dana', 'wrong')), await app.who(basic('unlisted'))]).toEqual(
      Array(2).fill('401 bad_credentials'),
    );
    expect(app.log()).toContain('refused "775" with the sub-code 775');
  });
});
