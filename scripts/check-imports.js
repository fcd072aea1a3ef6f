// Each lib may import only the libs below it, and only by name: a relative import would put a second copy of that
// code into the CommonJS files. Nor may it import a package that users would not have.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import ts from 'typescript';

const MAY_IMPORT = {
  'security-core': [],
  'security-web': ['security-core'],
  'oauth2-core': ['security-core'],
  'oauth2-resource-server': ['security-core', 'security-web', 'oauth2-core'],
  'oauth2-client': ['security-core', 'security-web', 'oauth2-core'],
  'oauth2-login': ['security-core', 'security-web', 'oauth2-core', 'oauth2-client'],
  credentials: ['security-core', 'security-web', 'oauth2-core'],
  ldap: ['security-core'],
  openapi: ['security-core', 'security-web', 'oauth2-core', 'oauth2-resource-server', 'credentials'],
  passport: ['security-core', 'security-web'],
  redis: ['security-core'],
  postgres: ['security-core'],
  testing: ['security-core', 'security-web', 'oauth2-core', 'oauth2-resource-server', 'oauth2-client', 'oauth2-login'],
  'nest-security': [
    'credentials',
    'security-core',
    'security-web',
    'oauth2-core',
    'oauth2-resource-server',
    'oauth2-client',
    'oauth2-login',
  ],
};

// An optional peer is for the one lib that the root entry does not load.
// Or it is loaded only once the application has shown that it has it.
const OPTIONAL = { ldap: ['ldapts'], 'security-web': ['@nestjs/websockets', '@nestjs/microservices'] };

const { dependencies, peerDependencies, peerDependenciesMeta } = JSON.parse(readFileSync('package.json', 'utf8'));
const required = Object.keys({ ...dependencies, ...peerDependencies }).filter((name) => !peerDependenciesMeta[name]);

function findFault(lib, file, specifier) {
  if (specifier.startsWith('.')) {
    const leavesLib = relative(join('libs', lib), join(dirname(file), specifier)).startsWith('..');
    return leavesLib ? 'import another lib by its name' : undefined;
  }
  if (/^nest-security(\/|$)/.test(specifier)) {
    const allowed = MAY_IMPORT[lib] ?? [];
    return allowed.includes(specifier.slice('nest-security/'.length))
      ? undefined
      : `${lib} may import only [${allowed}]`;
  }
  const packages = [...required, ...(OPTIONAL[lib] ?? [])];
  const isInstalled = packages.some((name) => specifier === name || specifier.startsWith(`${name}/`));
  return isInstalled || specifier.startsWith('node:') ? undefined : 'not a dependency or a peer dependency';
}

for (const lib of readdirSync('libs')) {
  const sources = readdirSync(join('libs', lib), { recursive: true }).filter((name) => /(?<!\.spec)\.ts$/.test(name));
  for (const file of sources.map((name) => join('libs', lib, name))) {
    for (const { fileName } of ts.preProcessFile(readFileSync(file, 'utf8')).importedFiles) {
      const fault = findFault(lib, file, fileName);
      if (!fault) continue;
      console.error(`${file}: ${fileName}: ${fault}`);
      process.exitCode = 1;
    }
  }
}
if (!process.exitCode) console.log('Import directions hold.');
