// Each is a ratio or a difference within one run, so it means the same on any machine.

/** @param results - by scenario, then by contender. */
export function targetsOf({ repeated, fresh, open, scale }, adapter, node) {
  const isExpress = adapter === 'express';
  const ratio = (load, a, b) => load?.[a]?.cpu / load?.[b]?.cpu;
  const share = (size, figure) => scale?.[`ours ${size}`]?.[figure] - scale?.[`none ${size}`]?.[figure];
  const all = [
    [
      'Repeated: passport-jwt / ours',
      ratio(repeated, 'passport-jwt', 'ours'),
      '≥',
      node === '20' && (isExpress ? 2 : 3),
    ],
    ['Repeated: ours / cached fast-jwt', ratio(repeated, 'ours', 'fast-jwt-cached'), '≤', 1.15],
    ['New: passport-jwt / ours', ratio(fresh, 'passport-jwt', 'ours'), '≥', node === '20' && 1.2],
    ['New: ours / jose', ratio(fresh, 'ours', 'jose'), '≤', node === '24' && 1.1],
    ['Public: ours / none', ratio(open, 'ours', 'none'), '≤', isExpress ? 1.15 : 1.3],
    // Where we save Express more than we cost, there is no share to compare.
    ['Our share: 1,000 routes / 10', share(10, 'cpu') > 0 ? share(1000, 'cpu') / share(10, 'cpu') : NaN, '≤', 1.5],
    ['Ours in all: 1,000 routes / 10', ratio(scale, 'ours 1000', 'ours 10')],
    ['Our start-up: 2,000 routes / 1,000', share(2000, 'startMs') / share(1000, 'startMs'), '≤', 2],
    ['Heap above none, MiB', fresh?.ours?.heap - fresh?.none?.heap, '≤', 25],
    ['RSS above none, MiB', fresh?.ours?.rss - fresh?.none?.rss, '≤', 25],
  ];
  return Object.fromEntries(
    all
      .filter(([, value]) => !Number.isNaN(value))
      .map(([name, value, sign, goal]) => [
        name,
        {
          value: Number(value.toFixed(2)),
          ...(goal && { target: `${sign} ${goal}`, holds: sign === '≥' ? value >= goal : value <= goal }),
        },
      ]),
  );
}
