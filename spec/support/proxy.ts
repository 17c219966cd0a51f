import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** A way to a server on loopback that can be cut, while the server keeps its data. */
export async function startProxy({ host, port }) {
  const sockets = new Set();
  let isCut = false;
  const server = createServer((client) => {
    if (isCut) return client.destroy();
    const pair = [client, connect(port, host)];
    for (const socket of pair) {
      sockets.add(socket);
      socket.on('error', () => {}).on('close', () => pair.forEach((each) => each.destroy()));
    }
    client.pipe(pair[1]).pipe(client);
  }).listen(0, host);
  await once(server, 'listening');
  const cut = () => ((isCut = true), sockets.forEach((socket) => socket.destroy()));
  return {
    connection: { host, port: server.address().port },
    cut,
    mend: () => (isCut = false),
    close: () => (cut(), server.close()),
  };
}
