"""A line to a loopback port that can stall or be cut, and certificates for TLS."""

import select
import socket
import subprocess
import threading
from contextlib import suppress

from tests.support.tools import tool


class Line:
    """A TCP relay. While `stalled`, it swallows all bytes and closes nothing, like a dead network."""

    def __init__(self, target):
        self.stalled = False
        self._target = target
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"
        self._open = True
        self._pairs = []
        self._thread = threading.Thread(target=self._relay)

    def cut(self, which=slice(None)):
        """Ends connections at both ends, also stalled ones. `which` counts from the oldest."""
        for pair in self._pairs[which]:
            for sock in pair:
                with suppress(OSError):
                    sock.shutdown(socket.SHUT_RDWR)

    def _accept(self):
        near = self._listener.accept()[0]
        try:
            far = socket.create_connection(("127.0.0.1", self._target))
        except OSError:
            near.close()
            return {}
        for sock in near, far:
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._pairs = [pair for pair in self._pairs if pair[0].fileno() >= 0] + [(near, far)]
        return {near: far, far: near}

    def _relay(self):
        peers, dead = {}, set()
        while self._open:
            for sock in select.select([self._listener, *peers], [], [], 0.05)[0]:
                if sock is self._listener:
                    peers |= self._accept()
                elif sock in peers:
                    data = b""
                    with suppress(OSError):
                        data = sock.recv(65536)
                        if self.stalled:
                            dead |= {sock, peers[sock]}
                        if sock not in dead:
                            peers[sock].sendall(data)
                    if not data:
                        other = peers.pop(sock)
                        sock.close()
                        if sock not in dead and peers.pop(other, None):
                            other.close()
        for sock in self._listener, *peers:
            sock.close()

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._open = False
        self.cut()  # The relay may be waiting for a peer that does not read.
        self._thread.join()


def certificate(folder, name, signer=None, address="127.0.0.1"):
    """Writes NAME.crt and NAME.key: an authority, or with `signer` a certificate for the address."""
    command = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN={name}"
    command += f" -keyout {name}.key -out {name}.crt"
    if signer:
        command += f" -CA {signer}.crt -CAkey {signer}.key -addext basicConstraints=CA:FALSE"
        command += f" -addext subjectAltName=IP:{address}"
    else:
        command += " -addext keyUsage=keyCertSign"
    subprocess.run([tool("openssl"), *command.split()], cwd=folder, check=True, capture_output=True)
