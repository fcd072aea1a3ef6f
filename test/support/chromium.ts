import { chromium } from 'playwright-core';
import { afterTest } from './cleanup.js';
import { describeWith, findProgram } from './programs.js';

const executablePath = process.env.CHROMIUM_PATH ?? findProgram('chromium', 'chromium-browser', 'google-chrome');

/** Declares tests that get a function which opens a new headless browser profile. */
export function describeInChromium(title, declare) {
  describeWith(executablePath, 'Install Chromium, or set CHROMIUM_PATH.', `in Chromium, ${title}`, () => {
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
