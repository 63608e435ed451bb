"""Progress on standard error, or to a listener that shows it elsewhere."""

import sys
from collections.abc import Callable
from contextvars import ContextVar
from types import SimpleNamespace
from typing import Any

listener = ContextVar[Callable[[str], None] | None]("listener", default=None)


def _has_stream() -> bool:
    """Say whether there is a standard error; under pythonw there is none."""
    return sys.stderr is not None and not getattr(sys.stderr, "closed", False)


def on_terminal() -> bool:
    return _has_stream() and hasattr(sys.stderr, "isatty") and sys.stderr.isatty()


def wanted(progress: bool | None) -> bool:
    """Resolve the default: show progress when a person is watching."""
    if not _has_stream():
        return False
    if progress is not None:
        return progress
    return "ipykernel" in sys.modules or on_terminal()


def animated(progress: bool | None) -> bool:
    """Say whether to draw bars that redraw themselves, which would litter a log file."""
    return wanted(progress) and wanted(None)


def note(message: str, progress: bool | None) -> None:
    if tell := listener.get():
        tell(message)
    elif wanted(progress):
        print(message, file=sys.stderr, flush=True)


def bar(total: int, unit: str, progress: bool | None) -> Any:
    """Return a progress bar that appears only when the work takes a while."""
    from tqdm import tqdm

    if tell := listener.get():
        lines: Any = SimpleNamespace(write=lambda text: text.strip() and tell(text.strip()))
        return tqdm(total=total, file=lines, bar_format=f"{{n:,}} of {total:,} {unit}", leave=False)
    every = 0.2 if on_terminal() else 5
    return tqdm(
        total=total,
        unit=f" {unit}",
        disable=not wanted(progress),
        delay=2,
        leave=False,
        mininterval=every,
        ncols=79,
    )
