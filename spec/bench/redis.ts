import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';

export interface Redis {
  connection: { host: string; port: number };
  server: ChildProcess;
  stop(): Promise<void>;
}

const host = '127.0.0.1';

export async function freePort(): Promise<number> {
  const probe = createServer().listen(0, host);
  await once(probe, 'listening');
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');
  return port;
}

/** Starts a redis-server of our own on loopback, which keeps nothing on disk unless `more` says so. */
export async function startRedis(port?: number, more: string[] = []): Promise<Redis> {
  port ??= await freePort();
  const server = spawn(
    'redis-server',
    ['--bind', host, '--port', `${port}`, '--save', '', ...more],
    {
      stdio: ['ignore', 'pipe', 'inherit'],
    },
  );
  const exited = new Promise((resolve) => server.on('close', resolve));
  await new Promise((resolve, reject) => {
    let log = '';
    server.stdout.on(
      'data',
      (text) => (log += text).includes('Ready to accept connections') && resolve(log),
    );
    server.on('error', (cause) =>
      reject(new Error('Cannot start redis-server. Is it installed?', { cause })),
    );
    void exited.then(() => reject(new Error(`redis-server ended:\n${log}`)));
  });
  return {
    connection: { host, port },
    server,
    async stop() {
      server.kill('SIGKILL');
      await exited;
    },
  };
}
