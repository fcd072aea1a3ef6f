import fc from 'fast-check';
import { anyText, expectForAll, textOf } from '../../../../test/support/properties.js';
import { html } from './page.js';

it('text in a page reads back as it was, and is never markup', () =>
  expectForAll([fc.oneof(anyText, textOf([...'<>"\'&;'.split(''), '&#60;', '&lt;', '$&']))], (text) => {
    const markup = html`${[html`${text}`]}`.text;

    expect(markup).not.toMatch(/[<>"']|&(?!#\d+;)/);
    expect(markup.replace(/&#(\d+);/g, (_, code) => String.fromCodePoint(code))).toBe(text);
  }));
