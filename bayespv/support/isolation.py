"""Calls into libraries that keep their settings in globals, or that swallow Ctrl-C."""

import io
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any

# Held while a library's global settings are ours, so that threads restore them in order.
settings_lock = threading.RLock()


@contextmanager
def ignoring(message: str = "", category: type[Warning] = Warning) -> Iterator[None]:
    """Ignore matching warnings in this thread alone.

    `warnings.catch_warnings` swaps the filters of the whole process: it hides other threads'
    warnings, and for good if two threads leave it out of order.
    """
    thread: int | None = threading.get_ident()

    class ThisThread(type):
        def __subclasscheck__(cls, other: type) -> bool:
            return threading.get_ident() == thread and issubclass(other, category)

    ignored: Any = ThisThread("Ignored", (Warning,), {})
    warnings.filterwarnings("ignore", message, ignored)
    try:
        yield
    finally:
        thread = None  # someone else's catch_warnings may yet bring back a copy of the filter
        filters: Any = warnings.filters
        for each in list(filters):
            if each[2] is ignored:
                with suppress(ValueError):
                    filters.remove(each)


@contextmanager
def standard_streams() -> Iterator[None]:
    """Stand in for a missing standard output or error, which loky flushes without looking."""
    with ExitStack() as undo:
        if sys.stdout is None:
            undo.enter_context(redirect_stdout(io.StringIO()))
        if sys.stderr is None:
            undo.enter_context(redirect_stderr(io.StringIO()))
        yield


class _Stop(BaseException):
    """Ctrl-C, under a name that no library catches."""


@contextmanager
def interruptible() -> Iterator[None]:
    """Make Ctrl-C stop the block, even where a library would catch it and carry on."""
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield  # no KeyboardInterrupt can arrive here
        return
    interrupts: list[KeyboardInterrupt] = []

    def handle(number: int, frame: Any) -> None:
        try:
            previous(number, frame)
        except KeyboardInterrupt as interrupt:
            interrupts.append(interrupt)
            raise _Stop from None

    try:
        signal.signal(signal.SIGINT, handle)
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        if interrupts:  # compiled code may have dropped _Stop, or made another error of it
            raise interrupts[0] from None
