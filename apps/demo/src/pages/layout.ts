/** Markup that is safe as it is. A real application would use a template engine that escapes by default. */
export class Markup {
  constructor(readonly text: string) {}
}

type Part = string | Markup | readonly Markup[];

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&#39;' };

export function html(literals: TemplateStringsArray, ...parts: readonly Part[]): Markup {
  const texts = parts.map((part) =>
    typeof part === 'string'
      ? part.replace(/[&<>"']/g, (character) => ENTITIES[character]!)
      : [part]
          .flat()
          .map(({ text }) => text)
          .join(''),
  );
  return new Markup(String.raw({ raw: literals }, ...texts));
}

const STYLE = new Markup(`
  :root { color-scheme: light dark; font: 1rem/1.5 system-ui, sans-serif; --line: #8885 }
  body { max-width: 40rem; margin: 0 auto; padding: 1rem 1.25rem; overflow-wrap: anywhere }
  header { display: flex; flex-wrap: wrap; gap: .5rem 1.25rem; padding: .5rem 0 1rem; border-bottom: 1px solid var(--line) }
  header strong { margin-right: auto }
  form { display: flex; flex-wrap: wrap; gap: .5rem; margin: 1.5rem 0 }
  label { flex-basis: 100% }
  input, button { padding: .5rem .9rem; font: inherit }
  input { flex: 1; min-width: 10rem }
  ul { padding: 0; list-style: none }
  li { padding: .6rem 0; border-bottom: 1px solid var(--line) }
  dt { margin-top: .75rem; font-weight: 600 }
  dd { margin: 0 }`);

export function layout(site: string, title: string, content: Markup, links: Markup = html``): string {
  return html`<!doctype html>
    <html lang="en">
      <meta charset="utf-8" />
      <meta name="viewport" content="width=device-width, initial-scale=1" />
      <title>${title} - ${site}</title>
      ${new Markup(`<style>${STYLE.text}</style>`)}
      <header><strong>${site}</strong>${links}</header>
      <main>
        <h1>${title}</h1>
        ${content}
      </main>
    </html>`.text;
}
