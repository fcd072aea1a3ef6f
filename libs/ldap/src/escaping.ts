import { Filter, FilterParser } from 'ldapts';
import { option, type OptionSchema } from 'nest-security/security-core';

/** Fills `{0}` and `{1}` in one pass, so that a value cannot bring a placeholder of its own. */
function fill(template: string, values: readonly string[]): string {
  return template.replace(/\{([01])\}/g, (whole, index: string) => values[Number(index)] ?? whole);
}

/** RFC 4515 §3. */
export function fillFilter(template: string, ...values: readonly string[]): string {
  return fill(
    template,
    values.map((value) => Filter.escape(value)),
  );
}

/** RFC 4514 §2.4. The library's own DN class writes the quotes of an older standard. */
export function fillDn(template: string, value: string): string {
  const hex = (character: string): string => `\\${character.charCodeAt(0).toString(16).padStart(2, '0')}`;
  return fill(template, [value.replace(/["#+,;<=>\\\0]|^ | $/g, hex)]);
}

/** The value of a DN's leftmost part: `Admins` for `CN=Admins,OU=Groups`. */
export function firstValueOf(dn: string): string {
  const [, escaped = ''] = /^[^=]+=((?:[^,+\\]|\\.)*)/.exec(dn) ?? [];
  return escaped.replace(
    /(?:\\[\da-f]{2})+|\\(.)/gi,
    (bytes, character: string | undefined) =>
      character ?? Buffer.from(bytes.replaceAll('\\', ''), 'hex').toString('utf8'),
  );
}

function isFilter(text: string): boolean {
  try {
    FilterParser.parseString(text);
  } catch {
    return false;
  }
  // The parser overlooks a missing last one.
  return text.split('(').length === text.split(')').length;
}

export const filterSchema: OptionSchema = option.refined<string>(option.text, (template) => {
  if (!isFilter(fillFilter(template, 'a', 'b'))) return 'This is no LDAP filter. Check its parentheses.';
  // Without one it would find the same entries for every user.
  return /\{[01]\}/.test(template) ? undefined : 'It needs {0} or {1}.';
});
