import { Logger } from '@nestjs/common';
import { anyText, expectForAll } from '../../../../test/support/properties.js';
import { OperatorLog, quote } from './operator-log.js';

it('no value from outside can start a log line of its own, or steer a terminal', () => {
  let written;
  Logger.overrideLogger({ warn: (text) => (written = text) });

  return expectForAll([anyText, anyText], (bare, quoted) => {
    new OperatorLog().warn('code', `${bare} ${quote(quoted)} end`);

    expect(written).toMatch(/^\[code\] [^\p{Cc}\p{Cf}\p{Zl}\p{Zp}]* end$/u);
  });
});
