import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { afterTest } from './cleanup.js';

const NAMES = ['chromium', 'chromium-browser', 'google-chrome'];
const onPath = (process.env.PATH ?? '').split(delimiter).flatMap((folder) => NAMES.map((name) => join(folder, name)));
const executablePath = [process.env.CHROMIUM_PATH ?? onPath].flat().find((path) => existsSync(path));

/**
 * Declares tests that get a function which opens a new headless browser profile. Without a browser they are skipped
 * aloud, and under CI they fail.
 */
export function describeInChromium(title, declare) {
  if (!executablePath) {
    const remedy = 'Install Chromium, or set CHROMIUM_PATH.';
    if (process.env.CI) throw new Error(`"${title}" needs a browser, and CI may not skip it. ${remedy}`);
    process.stderr.write(`SKIPPED, for lack of a browser: ${title}. ${remedy}\n`);
  }

  (executablePath ? describe : describe.skip)(`in Chromium, ${title}`, () => {
    let browser;
    beforeAll(async () => void (browser = await chromium.launch({ executablePath, args: ['--no-proxy-server'] })));
    afterAll(() => browser?.close());

    declare(async (options) => {
      const context = await browser.newContext(options);
      context.setDefaultTimeout(15_000);
      afterTest(() => context.close());
      return context;
    });
  });
}
