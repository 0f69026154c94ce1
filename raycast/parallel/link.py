"""The connection between the parent and one worker process.

The parent's end never waits, so a worker that stalls, even within a message, cannot hold it up.

`multiprocessing` can pass a file descriptor too. But on macOS, and from Python 3.14, it then waits
for a reply on the same socket, and takes the worker's next message for that reply.
"""

import contextlib
import pickle
import socket
import struct
from collections import deque
from typing import Any, NamedTuple

from raycast.parallel.shared import Segment

_LENGTH = struct.Struct("=Q")
_BUFFER = 4 << 20  # bytes that are asked for, so that a worker seldom waits to hand in its files


class Received(NamedTuple):
    message: Any
    descriptor: int | None  # the receiver must close it


class Link:
    """One end of a socket pair. A message is a pickle after its length."""

    def __init__(self, end: socket.socket, waits: bool = True) -> None:
        end.setblocking(waits)  # The host program may have given all sockets a timeout.
        with contextlib.suppress(OSError):
            end.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER)
        self.end, self.unsent = end, deque[tuple[memoryview, Segment | None]]()
        self._expect(None)

    def send(self, message: object, segment: Segment | None = None) -> None:
        """With a segment, its descriptor goes too."""
        body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        self.unsent.append((memoryview(_LENGTH.pack(len(body)) + body), segment))
        self.flush()

    def flush(self) -> None:
        with contextlib.suppress(BlockingIOError):
            while self.unsent:
                data, segment = self.unsent[0]
                sent = (
                    socket.send_fds(self.end, [data[:1]], [segment.descriptor])
                    if segment
                    else self.end.send(data)
                )
                self.unsent.popleft()
                if sent < len(data):
                    self.unsent.appendleft((data[sent:], None))

    def receive(self) -> Received | None:
        """None if a whole message would have to be waited for. Raises EOFError at the end."""
        with contextlib.suppress(BlockingIOError):
            if self._is_head:
                self._fill()
                self._expect(_LENGTH.unpack(self._data)[0])
            self._fill()
            found = Received(pickle.loads(self._data), self._descriptor)
            self._expect(None)
            return found
        return None

    def _expect(self, length: int | None) -> None:
        """A message's body, or without a length, the next head."""
        self._is_head, self._filled = length is None, 0
        self._data = bytearray(length or _LENGTH.size)
        if length is None:
            self._descriptor: int | None = None

    def _fill(self) -> None:
        while self._filled < len(self._data):
            if self._is_head and not self._filled:
                head, descriptors, _, _ = socket.recv_fds(self.end, _LENGTH.size, 1)
                self._data[: len(head)], self._descriptor = head, next(iter(descriptors), None)
                count = len(head)
            else:
                count = self.end.recv_into(memoryview(self._data)[self._filled :])
            if not count:
                raise EOFError
            self._filled += count
