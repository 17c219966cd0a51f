import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

/** Twenty packages, and what each needs. */
const PACKAGES: Record<string, string[]> = {
  text: [],
  dates: [],
  money: [],
  log: [],
  colours: [],
  config: ['text', 'log'],
  http: ['config', 'log'],
  db: ['config', 'dates'],
  icons: ['colours'],
  theme: ['colours'],
  users: ['db'],
  orders: ['db', 'money'],
  billing: ['orders', 'http'],
  mail: ['users', 'text'],
  widgets: ['icons', 'theme'],
  forms: ['widgets', 'text'],
  api: ['users', 'billing'],
  worker: ['billing', 'mail'],
  shop: ['forms', 'http'],
  admin: ['forms', 'dates'],
};

/** Each package is one module, which esbuild bundles with the output of those that it needs. */
export function writeSampleWorkspace(root: string): void {
  for (const [name, needs] of Object.entries(PACKAGES)) {
    const imports = needs.map((need) => `import { ${need} } from '../${need}/dist/index.js';\n`);
    const build = 'esbuild index.js --bundle --minify --format=esm --outdir=dist';
    mkdirSync(join(root, name), { recursive: true });
    writeFileSync(
      join(root, name, 'index.js'),
      `${imports.join('')}export const ${name} = ['${name}', ${needs.join(', ')}];\n`,
    );
    writeFileSync(join(root, name, 'build.json'), JSON.stringify({ needs, build }, null, 2));
  }
}
