import { createServer, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import { waitForEvent } from 'taskloom';

export interface LocalServer extends AsyncDisposable {
  readonly url: string;
}

/** An HTTP server on a free loopback port, for `await using`. */
export async function serveLocally(listener: RequestListener): Promise<LocalServer> {
  const server = createServer(listener).listen(0, '127.0.0.1');
  await waitForEvent(server, 'listening');
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    async [Symbol.asyncDispose]() {
      server.close().closeAllConnections();
      await waitForEvent(server, 'close');
    },
  };
}
