// Without a plan, reports which checks decide something in each test. With one, runs each planned test once for each
// check that it is to go without, and once more with all of them, to show that it fails for no other reason.
const { appendFileSync, readFileSync } = require('node:fs');
const { TestEnvironment } = require('jest-environment-node');

const { MUTATE_PLAN, MUTATE_REPORT } = process.env;
const plan = MUTATE_PLAN && JSON.parse(readFileSync(MUTATE_PLAN, 'utf8'));
const ENDLESS = 100_000;

module.exports = class extends TestEnvironment {
  decided = new Set();
  count = 0;

  constructor(config, context) {
    super(config, context);
    this.file = context.testPath;
    this.global.checkSwitch = (id, forced, value) => {
      if (Boolean(value) === forced) return value;
      this.decided.add(id);
      if (id !== this.without) return value;
      if (++this.count > ENDLESS) throw new Error('Without this check a loop never ends.');
      return forced;
    };
  }

  handleTestEvent({ name, test }, state) {
    if (name === 'run_start') this.arrange(state.rootDescribeBlock, { next: 0 });
    if (name === 'test_start') [this.without, this.decided, this.count] = [test.without, new Set(), 0];
    if (name !== 'test_done') return;
    this.without = undefined;
    const { id, without, duration, errors } = test;
    const decided = plan ? this.decided.has(without) : [...this.decided];
    appendFileSync(MUTATE_REPORT, `${JSON.stringify({ id, without, duration, failed: errors.length > 0, decided })}\n`);
  }

  arrange(block, counter) {
    block.children = block.children.flatMap((child) => {
      if (child.children) return this.arrange(child, counter).children.length > 0 ? child : [];
      const id = `${this.file}#${counter.next++}`;
      const runs = plan ? plan[id]?.concat(undefined) : [undefined];
      return runs?.map((without) => ({ ...child, errors: [], id, without })) ?? [];
    });
    return block;
  }
};
