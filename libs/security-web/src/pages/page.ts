import { createHash } from 'node:crypto';
import type { SecurityResponse } from '../chain/security-filter.js';

/**
 * Markup that is safe as it is.
 * @internal
 */
export class Html {
  constructor(readonly text: string) {}
}

type Part = string | Html | readonly Html[] | undefined | false;

/**
 * Escapes every string that is put into it.
 * @internal
 */
export function html(literals: TemplateStringsArray, ...parts: readonly Part[]): Html {
  return new Html(literals.reduce((text, literal, at) => text + markupOf(parts[at - 1]) + literal));
}

function markupOf(part: Part): string {
  if (typeof part === 'string') return part.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
  return [part || []].flat().reduce((text, each) => text + each.text, '');
}

const STYLE = `
:root { color-scheme: light dark; --page: #f3f4f6; --card: #fff; --text: #16181d; --quiet: #555c68; --line: #d5d9e0;
  --accent: #2452d6; --on-accent: #fff; --bad: #a3170e; --bad-back: #fdeceb; --good: #14602e; --good-back: #e6f5eb }
@media (prefers-color-scheme: dark) { :root { --page: #101216; --card: #1b1e25; --text: #eef0f4; --quiet: #a7aebb;
  --line: #363b47; --accent: #8fb0ff; --on-accent: #0d1630; --bad: #ffb3ad; --bad-back: #3d1a18; --good: #a2e5b8; --good-back: #15301e } }
* { box-sizing: border-box }
body { margin: 0; min-height: 100vh; display: grid; place-items: center; padding: 1rem; background: var(--page);
  color: var(--text); font: 1rem/1.5 system-ui, sans-serif }
main { width: 100%; max-width: 24rem; padding: 2rem; background: var(--card); border: 1px solid var(--line);
  border-radius: .75rem; overflow-wrap: anywhere }
h1 { margin: 0 0 1rem; font-size: 1.5rem; line-height: 1.2 }
p { margin: 0 0 1.25rem; color: var(--quiet) }
ul { display: grid; gap: .75rem; margin: 0; padding: 0; list-style: none }
form + ul { margin-top: 1.25rem; padding-top: 1.25rem; border-top: 1px solid var(--line) }
form + ul .button { background: none; color: var(--accent); box-shadow: inset 0 0 0 1px }
label { display: block; margin-bottom: 1rem; font-weight: 600 }
label input { width: 100%; margin-top: .25rem; padding: .6rem .75rem; border: 1px solid var(--quiet); border-radius: .5rem;
  background: none; color: inherit; font: inherit; font-weight: 400 }
a { color: var(--accent) }
.button { display: block; width: 100%; padding: .7rem 1rem; border: 0; border-radius: .5rem; background: var(--accent);
  color: var(--on-accent); font: inherit; font-weight: 600; text-align: center; text-decoration: none; cursor: pointer }
.button:hover { filter: brightness(1.1) }
.aside { margin: 1rem 0 0; text-align: center }
:focus-visible { outline: 3px solid var(--accent); outline-offset: 2px }
[role=alert], [role=status] { padding: .75rem 1rem; border-radius: .5rem; color: var(--good); background: var(--good-back) }
[role=alert] { color: var(--bad); background: var(--bad-back) }
code { display: block; margin-top: .25rem; font-size: .75rem }
@media (forced-colors: active) { .button { border: 1px solid } }
`;

// With no form-action, since a form here may be redirected to a provider.
const POLICY = `default-src 'none'; style-src 'sha256-${createHash('sha256').update(STYLE).digest('base64')}'; base-uri 'none'; frame-ancestors 'none'`;

/**
 * One of the default pages. It has no script and loads nothing.
 * @internal
 */
export function page(title: string, content: Html, headers: Readonly<Record<string, string>> = {}): SecurityResponse {
  // prettier-ignore
  const { text } = html`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<style>${new Html(STYLE)}</style>
<main><h1>${title}</h1>${content}</main>
</html>`;
  return {
    status: 200,
    headers: {
      'content-type': 'text/html; charset=utf-8',
      'content-security-policy': POLICY,
      'referrer-policy': 'same-origin',
      'cache-control': 'no-store',
      ...headers,
    },
    body: text,
  };
}
