import { quote } from 'nest-security/security-core';
import {
  asText,
  elementsOf,
  type Property,
  PropertyError,
  type PropertySource,
  uniform,
  uniformName,
} from './property-source.js';

/** Fills in `${name}` and `${name:default}`, at any depth. `\${` stands for `${`. */
export class Placeholders {
  /** @param sources - the first that has a name wins. */
  constructor(private readonly sources: readonly PropertySource[]) {}

  /** @throws {@link PropertyError} */
  resolve(text: string, isSecret: boolean): string {
    // What looks like a placeholder inside a secret, or in a value that fills one in, may be a piece of that secret.
    const whole = text.startsWith('${') ? placeholderAt(text, 0) : undefined;
    const mayName = (name: string) => !isSecret || (whole?.end === text.length - 1 && whole.name === name);
    return this.fill(text, mayName, []);
  }

  private fill(text: string, mayName: (name: string) => boolean, trail: readonly Property[]): string {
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
      const name = this.fill(found.name, mayName, trail);
      const subject = mayName(name) ? `The placeholder ${quote(name)}` : 'A placeholder in it';
      const property = this.find(name);
      if (property && trail.includes(property)) throw new PropertyError(`${subject} refers to itself.`);

      if (property) resolved += this.fill(asText(property.value), mayName, [...trail, property]);
      else if (found.fallback !== undefined) resolved += this.fill(found.fallback, mayName, trail);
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
        set.find((each) => uniformName(elementsOf(each.name)) === relaxed) ??
        set.find((each) => relaxed !== undefined && isVariableFor(each.name, name));
      if (property) return property;
    }
    return undefined;
  }
}

/** In a variable an underscore stands for each dot or bracket, and may stand between the words of an element. */
function isVariableFor(variable: string, name: string): boolean {
  if (!/^\w+_\w+$/.test(variable)) return false;
  const words = variable.toLowerCase().split('_').filter(Boolean);
  const fits = elementsOf(name).every((element) => {
    let taken = '';
    while (words.length > 0 && taken.length < uniform(element).length) taken += words.shift();
    return taken === uniform(element);
  });
  return fits && words.length === 0;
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
