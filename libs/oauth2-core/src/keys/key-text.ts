/** Decodes a key file as editors and shells save it: UTF-8 or UTF-16, with or without a byte-order mark. */
export function decodeKeyFile(bytes: Uint8Array): string {
  const buffer = Buffer.from(bytes);
  const [first, second] = buffer;
  const even = buffer.subarray(0, buffer.length - (buffer.length % 2));
  // A key starts with ASCII, perhaps after a curly quote, so in UTF-16 one of its first four bytes is zero.
  const zeroAt = buffer.subarray(0, 4).indexOf(0);
  if ((first === 0xff && second === 0xfe) || zeroAt % 2 === 1) return even.toString('utf16le');
  if ((first === 0xfe && second === 0xff) || zeroAt % 2 === 0) return even.swap16().toString('utf16le');
  return buffer.toString('utf8');
}

/** Takes off what pasting adds around a key: marks, blank lines, a Markdown fence and quotes. */
export function unwrapKeyText(text: string): string {
  let bare = text
    .replace(/[\uFEFF\u200B]/g, '')
    .replaceAll('\u00A0', ' ')
    .replace(/^\s*```\w*/, '')
    .replace(/```\s*$/, '')
    .trim();
  while (/^["'`\u2018\u201C][^]*["'`\u2019\u201D]$/.test(bare)) bare = bare.slice(1, -1).trim();
  return bare;
}

/** Turns the two characters `\n`, as in an environment variable or a JSON string, into what they stand for. */
export function unescapeKeyText(text: string): string {
  return text.replace(/\\+[nrt]/g, '\n').replace(/\\+(["/\n])/g, '$1');
}
