"""The connection between the parent and one worker process.

`multiprocessing` can pass a file descriptor too. But on macOS, and from Python 3.14, it then waits
for a reply on the same socket, and takes the worker's next message for that reply.
"""

import pickle
import socket
import struct
from typing import Any, NamedTuple

_LENGTH = struct.Struct("=Q")


class Received(NamedTuple):
    message: Any
    descriptor: int | None  # the receiver must close it


class Link:
    """One end of a socket pair. A message is a pickle after its length."""

    def __init__(self, end: socket.socket) -> None:
        end.setblocking(True)  # The host program may have given all sockets a timeout.
        self.end = end

    def send(self, message: object, descriptor: int | None = None) -> None:
        body = pickle.dumps(message)
        data = _LENGTH.pack(len(body)) + body
        sent = 0 if descriptor is None else socket.send_fds(self.end, [data[:1]], [descriptor])
        self.end.sendall(data[sent:])

    def receive(self) -> Received:
        """Raises EOFError once the other end has closed."""
        head, descriptors, _, _ = socket.recv_fds(self.end, _LENGTH.size, 1)
        [length] = _LENGTH.unpack(self._completed(head, _LENGTH.size))
        return Received(pickle.loads(self._completed(b"", length)), next(iter(descriptors), None))

    def _completed(self, data: bytes, size: int) -> bytes:
        while len(data) < size:
            if not (more := self.end.recv(size - len(data), socket.MSG_WAITALL)):
                raise EOFError
            data += more
        return data
