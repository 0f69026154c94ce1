"""Ctrl-C within a second, whatever the command is doing.

Python acts on a signal only between its own instructions, and a kernel, a sort or a decoder may
run for much longer. So a thread hears of the signal too. It gives the command a moment to end by
itself, and then ends the process. Workers end with their parent.
"""

import contextlib
import os
import signal
import socket
import sys
import threading
import time

from raycast.formats.output.atomic import discard_drafts

INTERRUPTED = 130
_GRACE = 0.4  # seconds
_RESTORE = b"\r\x1b[2K\x1b[?25h"  # Wipes a progress bar, and shows the cursor that it hid.

announced = threading.Event()  # that the command was interrupted
has_work_to_save = threading.Event()  # Then the command may take its time, until a second Ctrl-C.


def end_promptly_on_ctrl_c() -> None:
    """For a process of our own, since it takes over the wake-up descriptor."""
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        return
    listener, bell = socket.socketpair()  # Windows takes no pipe here.
    bell.setblocking(False)
    signal.set_wakeup_fd(bell.fileno(), warn_on_full_buffer=False)
    with contextlib.suppress(RuntimeError):  # There is no room for a thread.
        threading.Thread(target=_watch, args=(listener, bell), daemon=True).start()


def _watch(listener: socket.socket, bell: socket.socket) -> None:
    with listener, bell:
        heard = 0
        while heard <= has_work_to_save.is_set():
            heard += listener.recv(64).count(signal.SIGINT)
        time.sleep(_GRACE)
        discard_drafts()
        if not announced.is_set():
            os.write(2, _RESTORE * sys.stderr.isatty() + b"interrupted\n")
        os._exit(INTERRUPTED)
