// Each is a ratio or a difference within one run, so it means the same on any machine.

/** @param results - by scenario, then by contender. */
export function targetsOf({ repeated, fresh, open, scale, start }, adapter, node) {
  const isExpress = adapter === 'express';
  const ratio = (load, a, b) => load?.[a]?.cpu / load?.[b]?.cpu;
  const share = (size) => scale?.[`ours ${size}`].cpu - scale?.[`none ${size}`].cpu;
  const startPerRoute = (size) => (start?.[`ours ${size}`].cpuMs - start?.[`none ${size}`].cpuMs) / size;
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
    ['Our share: 1,000 routes / 10', share(10) > 0 ? share(1000) / share(10) : NaN, '≤', 1.5],
    ['Ours in all: 1,000 routes / 10', ratio(scale, 'ours 1000', 'ours 10')],
    // Linear growth gives 1, and quadratic growth 4.
    ['Our start-up for each route: 4,000 / 1,000', startPerRoute(4000) / startPerRoute(1000), '≤', 1.5],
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
