import { jest } from '@jest/globals';
import { Logger } from '@nestjs/common';
import { AccessDeniedException, Authentication, SecurityContextHolder } from 'nest-security/security-core';

export const logs = [];
Logger.overrideLogger({ log() {}, warn() {}, error: (line) => logs.push(line) });
// A minute passes between tests, so that none is short of the log's budget.
let time = 0;
jest.spyOn(Date, 'now').mockImplementation(() => time);
beforeEach(() => {
  logs.length = 0;
  time += 60_000;
});

/** The result for this caller, or `'denied'`. */
export function as(caller, work) {
  const [name, ...roles] = caller.split(' ');
  const authentication = new Authentication({
    name,
    authorities: roles.map((role) => `ROLE_${role}`),
    authenticated: true,
  });
  const denied = (error) => {
    if (error instanceof AccessDeniedException) return 'denied';
    throw error;
  };
  try {
    const result = SecurityContextHolder.runAs(authentication, work);
    return result instanceof Promise ? result.catch(denied) : result;
  } catch (error) {
    return denied(error);
  }
}

/** Like a transaction or a cache decorator: it hides the method in a plain function. */
export const Wrapped = (answer) => (_target, _key, descriptor) => {
  const method = descriptor.value;
  descriptor.value = function (...args) {
    return answer ?? method.apply(this, args);
  };
};
