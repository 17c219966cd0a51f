const { transformSync } = require('esbuild');

const options = { loader: 'ts', format: 'cjs', target: 'node20', sourcemap: 'both' };

exports.process = (source, sourcefile) => transformSync(source, { ...options, sourcefile });
