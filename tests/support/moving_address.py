"""Stands for a DNS name or a virtual address: new connections go where it now points, and open ones stay."""

import select
import socket
import socketserver
import threading
from contextlib import suppress

from traffic_emulator.servers.embedded import HOST


class _Relay(socketserver.BaseRequestHandler):
    def handle(self):
        with suppress(OSError), socket.create_connection((HOST, self.server.target_port)) as far:
            other = {self.request: far, far: self.request}
            while data := (ready := select.select(other, [], [])[0][0]).recv(65_536):
                other[ready].sendall(data)


class MovingAddress(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, target_port):
        super().__init__((HOST, 0), _Relay)
        self.port, self.target_port = self.server_address[1], target_port
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def server_close(self):
        self.shutdown()
        super().server_close()
