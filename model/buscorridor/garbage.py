"""Python's garbage collector, in a process that is wholly ours."""

import atexit
import gc


def collect_seldom() -> None:
    """Imports and models make many objects and little garbage, and each pass walks them all."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
