import type { IncomingMessage } from 'node:http';
import { SecurityException } from 'nest-security/security-core';

const FORM = /^application\/x-www-form-urlencoded\s*(?:;|$)/i;

/**
 * @param parsed - what the application's body parser made of it, if it has run.
 * @param mayConsume - whether the body is ours. Otherwise it is left for whoever answers.
 */
export async function readForm(
  request: IncomingMessage,
  parsed: unknown,
  mayConsume: boolean,
  maxBytes: number,
): Promise<URLSearchParams> {
  const isParsed = typeof parsed === 'object' && parsed !== null;
  if (!FORM.test(request.headers['content-type'] ?? '') || !(isParsed || mayConsume)) return new URLSearchParams();
  if (Number(request.headers['content-length']) > maxBytes) throw tooLarge(maxBytes);
  if (!isParsed) return new URLSearchParams(await readText(request, maxBytes));

  // Express turns `a[b]=1` into an object. Only text counts as a field.
  const form = new URLSearchParams();
  let size = 0;
  for (const [name, values] of Object.entries(parsed)) {
    for (const value of [values].flat()) {
      if (typeof value !== 'string') continue;
      form.append(name, value);
      size += name.length + value.length;
    }
  }
  if (size > maxBytes) throw tooLarge(maxBytes);
  return form;
}

async function readText(request: IncomingMessage, maxBytes: number): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  // Leaving the loop must not destroy the socket: the refusal has yet to be sent.
  for await (const chunk of request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size > maxBytes) break;
    chunks.push(chunk);
  }
  if (size <= maxBytes) return Buffer.concat(chunks).toString('utf8');
  request.resume();
  throw tooLarge(maxBytes);
}

function tooLarge(maxBytes: number): SecurityException {
  return new SecurityException(413, 'form_too_large', 'The form is too large', {
    detail: `A form had more than ${maxBytes} bytes. To accept it, raise limits.formBytes.`,
  });
}
