const pending = [];

/** Runs when the current test ends. */
export function afterTest(step) {
  pending.push(step);
}

afterEach(async () => {
  for (const step of pending.splice(0).toReversed()) await step();
});
