import { jest } from '@jest/globals';
import { afterTest } from './cleanup.js';

/** Stops `Date.now` for one test, and gives a function that moves it on. Timers keep running. */
export function takeClock() {
  let time = Date.now();
  const spy = jest.spyOn(Date, 'now').mockImplementation(() => time);
  afterTest(() => spy.mockRestore());
  return (seconds) => void (time += seconds * 1000);
}
