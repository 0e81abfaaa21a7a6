"""Catching what solvers and Pyomo would print."""

import contextlib
import io
import logging
from collections.abc import Iterator
from typing import TextIO


class CopiedLog(io.StringIO):
    """Keeps all that is written to it, and passes it on to `screen` if there is one."""

    def __init__(self, screen: TextIO | None) -> None:
        super().__init__()
        self._screen = screen

    def write(self, text: str) -> int:
        if self._screen is not None:
            self._screen.write(text)
            self._screen.flush()
        return super().write(text)


@contextlib.contextmanager
def gathered_log() -> Iterator[io.StringIO]:
    """Gather Pyomo's log, which it would print on standard output."""
    logger, log = logging.getLogger("pyomo"), io.StringIO()
    handlers, propagate = logger.handlers, logger.propagate
    logger.handlers, logger.propagate = [logging.StreamHandler(log)], False
    try:
        yield log
    finally:
        logger.handlers, logger.propagate = handlers, propagate
