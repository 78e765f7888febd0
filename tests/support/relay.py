"""A serial line that a test can tamper with, offered as a socket:// URL on loopback."""

import random
import select
import socket
import threading


class Relay:
    def __init__(self, device, to_device=bytes, to_host=bytes):
        self.to_device, self.to_host = to_device, to_host
        self._device, self._closing = device, False
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def _serve(self):
        host = None
        while not self._closing:
            data = self.to_host(self._device.read(4096))
            try:
                if host and select.select([host], [], [], 0)[0]:
                    if not (sent := host.recv(4096)):
                        raise ConnectionError
                    self._device.write(self.to_device(sent))
                if host:
                    host.sendall(data)
            except OSError:
                host = host.close()
            if not host and select.select([self._listener], [], [], 0)[0]:
                host = self._listener.accept()[0]
                host.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if host:
            host.close()

    def close(self):
        self._closing = True
        self._thread.join()
        self._listener.close()


class Lossy:
    """Drops, corrupts and duplicates frames, each with the given chance."""

    def __init__(self, chance, seed):
        self.chance, self.spoiled, self._random, self._partial = chance, 0, random.Random(seed), b""

    def __call__(self, data):
        *frames, self._partial = (self._partial + data).split(b"\x7e")
        out = b""
        for frame in map(bytearray, filter(None, frames)):
            fate = int(self._random.random() / self.chance) if self.chance else 3
            self.spoiled += fate < 3
            if fate == 1:
                frame[self._random.randrange(len(frame))] ^= 1 << self._random.randrange(8)
            out += (b"\x7e" + frame + b"\x7e") * {0: 0, 2: 2}.get(fate, 1)
        return out
