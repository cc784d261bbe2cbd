"""A TCP relay on loopback, to cut some processes off from a server that others still reach."""

import select
import socket
import threading
from contextlib import suppress


class Relay:
    """Forwards each connection to `target`, or drops them all while `connected` is false."""

    def __init__(self, target: str) -> None:
        host, _, port = target.rpartition(":")
        self._target = (host, int(port))
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self.connected = True
        # A connection is dropped once the target has sent this many bytes on it.
        self.byte_limit: int | None = None
        self.connections_cut = 0
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self) -> None:
        self.connected = False
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                threading.Thread(target=self._forward, args=(client,), daemon=True).start()

    def _forward(self, client: socket.socket) -> None:
        with suppress(OSError), client, socket.create_connection(self._target) as server:
            received = 0
            while True:
                for source in select.select([client, server], [], [])[0]:
                    data = source.recv(1 << 16)
                    if not data or not self.connected:
                        return
                    received += len(data) if source is server else 0
                    if self.byte_limit is not None and received > self.byte_limit:
                        self.connections_cut += 1
                        return
                    (server if source is client else client).sendall(data)
