"""A loopback link to a server, which a test can cut."""

import socket
import threading
from contextlib import suppress

from cluster import HOST


class Relay:
    def __init__(self, port):
        self.listener, self.target = socket.create_server((HOST, 0)), port
        self.port, self.is_cut, self.open = self.listener.getsockname()[1], False, set()
        threading.Thread(target=self.accept, daemon=True).start()

    def accept(self):
        while True:
            near, _ = self.listener.accept()
            if self.is_cut:
                near.close()
                continue
            far = socket.create_connection((HOST, self.target))
            self.open |= {near, far}
            for ends in [(near, far), (far, near)]:
                threading.Thread(target=self.pump, args=ends, daemon=True).start()

    def pump(self, source, sink):
        with suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(1 << 16):
                sink.sendall(data)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)
        self.open.discard(source)

    def cut(self):
        self.is_cut = True
        for end in list(self.open):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
