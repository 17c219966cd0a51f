// For programs that run with --expose-gc.

/** Calls `work(sample)`, and prints by how many kB the heap grew from the first sample to the largest. */
export async function printGrowth(work) {
  const samples = [];
  const result = await work(() => {
    globalThis.gc();
    samples.push(process.memoryUsage().heapUsed);
  });
  const growth = Math.round((Math.max(...samples) - samples[0]) / 1024);
  process.stdout.write(JSON.stringify({ result, samples: samples.length, growth }));
}
