const { execFileSync } = require('node:child_process');

// Some specs run the examples and the built package in processes of their own.
module.exports = () => {
  execFileSync(process.execPath, ['esbuild.config.js'], { stdio: 'inherit' });
  execFileSync(process.execPath, ['esbuild.config.js', '--programs'], { stdio: 'inherit' });
};
