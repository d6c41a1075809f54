"""A slow link to one of the tests' own servers: a proxy on loopback that holds back its answers."""

import contextlib
import socket
import threading
import time
from urllib.parse import urlsplit

_CHUNK = 4096  # bytes


class Throttle:
    """Its `link` leads where the given one does, at `bits_a_second` once that is set."""

    def __init__(self, link):
        self.bits_a_second = None
        self._port = urlsplit(link).port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._sockets = [self._listener]
        self.link = link.replace(f":{self._port}/", f":{self._listener.getsockname()[1]}/")
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                browser = self._listener.accept()[0]
                server = socket.create_connection(("127.0.0.1", self._port))
                self._sockets += [browser, server]
                for ends in ((browser, server, False), (server, browser, True)):
                    ends[1].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._pass_on, args=ends, daemon=True).start()

    def _pass_on(self, source, target, slowly):
        with contextlib.suppress(OSError):
            while data := source.recv(_CHUNK):
                if slowly and self.bits_a_second:
                    time.sleep(8 * len(data) / self.bits_a_second)
                target.sendall(data)
            target.shutdown(socket.SHUT_WR)

    def close(self):
        for own in self._sockets:
            with contextlib.suppress(OSError):
                own.shutdown(socket.SHUT_RDWR)
            own.close()
