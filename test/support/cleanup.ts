const pending = [];

/** Runs when the current test ends. */
export function afterTest(step) {
  pending.push(step);
}

/** For a test that starts too many things to keep them all until it ends. */
export async function cleanUp() {
  for (const step of pending.splice(0).toReversed()) await step();
}

afterEach(cleanUp);
