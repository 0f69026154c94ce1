"""Workers' log records, on their way to the parent's handlers.

Records travel down each worker's own connection. A queue that all shared would stay locked if a
worker were killed while it wrote.
"""

import logging
import logging.handlers
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from multiprocessing_logging import MultiProcessingHandler


class _ForkedHandler(MultiProcessingHandler):
    """multiprocessing-logging's sending half.

    Its constructor is left out: that would fix the host program's start method, and start a
    thread before the next fork.
    """

    def __init__(self, queue: Any) -> None:
        logging.Handler.__init__(self)
        self.queue, self._is_closed = queue, True


def levels() -> dict[str, int]:
    """In the parent: the levels that its loggers have."""
    return {logger.name: logger.level for logger in _loggers() if logger.level}


def forward(send: Callable[[Any], None], parent_levels: dict[str, int], forked: bool) -> None:
    """In a worker: let `send` take the place of every handler."""
    for logger in _loggers():
        logger.handlers, logger.filters, logger.propagate = [], [], True
    for name, level in ({"root": logging.NOTSET} | parent_levels).items():
        logging.getLogger(name).setLevel(level)
    queue: Any = SimpleNamespace(put_nowait=send)  # multiprocessing-logging is made for fork alone.
    logging.root.addHandler((_ForkedHandler if forked else logging.handlers.QueueHandler)(queue))


def deliver(record: logging.LogRecord) -> None:
    """In the parent: as if it had been logged here."""
    logging.getLogger(record.name).handle(record)


def _loggers() -> list[logging.Logger]:
    known = list(logging.root.manager.loggerDict.values())
    return [logging.root, *(logger for logger in known if isinstance(logger, logging.Logger))]
