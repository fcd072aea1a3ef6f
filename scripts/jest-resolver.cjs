// Fastify's plugins `require` a few packages that are ES modules only. Node can do that, but Jest cannot before
// Node 24.9, so they get a CommonJS build of the installed package.
const { existsSync, readFileSync, renameSync } = require('node:fs');
const path = require('node:path');

const REQUIRED_MODULES = new Set(['path-to-regexp', 'content-disposition', 'cookie']);

module.exports = (request, options) => {
  const file = options.defaultResolver(request, options);
  if (!REQUIRED_MODULES.has(request) || !options.conditions?.includes('require')) return file;

  const folder = file.slice(0, file.lastIndexOf('node_modules'));
  const { type, version } = JSON.parse(
    readFileSync(path.join(folder, 'node_modules', request, 'package.json'), 'utf8'),
  );
  if (type !== 'module') return file;

  const built = path.join(__dirname, '../node_modules/.cache/commonjs', `${request}-${version}.cjs`);
  if (!existsSync(built)) {
    // Through a file of its own, since another worker may be doing the same.
    const outfile = `${built}.${process.pid}`;
    require('esbuild').buildSync({ entryPoints: [file], outfile, bundle: true, format: 'cjs', platform: 'node' });
    renameSync(outfile, built);
  }
  return built;
};
