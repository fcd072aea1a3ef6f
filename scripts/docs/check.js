// Holds the manual to the built package. With --update, it first rewrites the page of options.
import { readFileSync, writeFileSync } from 'node:fs';
import { checkCodes } from './codes.js';
import { checkExamples } from './examples.js';
import { checkLinks } from './links.js';
import { OPTIONS_PAGE, optionsPage } from './options.js';

const page = optionsPage();
if (process.argv.includes('--update')) writeFileSync(OPTIONS_PAGE, page);

const faults = [...checkExamples(), ...checkLinks(), ...checkCodes()];
if (readFileSync(OPTIONS_PAGE, 'utf8') !== page) faults.push(`${OPTIONS_PAGE} is out of date. Run: npm run api`);

console.log(faults.join('\n') || 'The manual holds.');
process.exitCode = faults.length > 0 ? 1 : 0;
