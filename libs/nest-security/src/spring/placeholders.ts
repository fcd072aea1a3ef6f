import { quote } from 'nest-security/security-core';
import {
  asText,
  elementsOf,
  type Property,
  PropertyError,
  type PropertySource,
  uniformName,
} from './property-source.js';

/** Fills in `${name}` and `${name:default}`, at any depth. `\${` stands for `${`. */
export class Placeholders {
  /** @param sources - the first that has a name wins. */
  constructor(private readonly sources: readonly PropertySource[]) {}

  /** @throws {@link PropertyError} */
  resolve(text: string, isSecret: boolean, trail: readonly Property[] = []): string {
    let resolved = '';
    for (let at = 0; at < text.length; at++) {
      if (text.startsWith('\\${', at)) {
        resolved += '${';
        at += 2;
        continue;
      }
      const found = text.startsWith('${', at) ? placeholderAt(text, at) : undefined;
      if (!found) {
        resolved += text[at];
        continue;
      }
      const name = this.resolve(found.name, isSecret, trail);
      // What looks like a placeholder in the middle of a secret may be a piece of that secret.
      const isWhole = at === 0 && found.end === text.length - 1;
      const subject = isSecret && !isWhole ? 'A placeholder in it' : `The placeholder ${quote(name)}`;
      const property = this.find(name);
      if (property && trail.includes(property)) throw new PropertyError(`${subject} refers to itself.`);

      if (property) resolved += this.resolve(asText(property.value), isSecret, [...trail, property]);
      else if (found.fallback !== undefined) resolved += this.resolve(found.fallback, isSecret, trail);
      else
        throw new PropertyError(`${subject} has no value. Set it or give it a default; for plain text, write \\\${.`);
      at = found.end;
    }
    return resolved;
  }

  private find(name: string): Property | undefined {
    const asVariable = name.toUpperCase().replaceAll('.', '_');
    const spellings = [name, asVariable.replaceAll('-', ''), asVariable.replaceAll('-', '_')];
    // The name of a variable is not relaxed: CLIENT_ID does not mean a key client-id.
    const relaxed = name === asVariable ? undefined : uniformName(elementsOf(name));
    for (const source of this.sources) {
      const set = source.filter(({ value }) => value !== undefined);
      const property =
        spellings.map((spelling) => set.find((each) => each.name === spelling)).find(Boolean) ??
        set.find((each) => uniformName(elementsOf(each.name)) === relaxed);
      if (property) return property;
    }
    return undefined;
  }
}

/** Braces are counted, because a default may be a template such as `{baseUrl}/callback`. */
function placeholderAt(text: string, start: number): { name: string; fallback?: string; end: number } | undefined {
  let depth = 0;
  let colon: number | undefined;
  for (let end = start + 1; end < text.length; end++) {
    if (text[end] === '{') depth++;
    else if (text[end] === ':' && depth === 1) colon ??= end;
    else if (text[end] === '}' && --depth === 0) {
      const fallback = colon === undefined ? undefined : text.slice(colon + 1, end);
      return { name: text.slice(start + 2, colon ?? end), fallback, end };
    }
  }
  return undefined;
}
