"""Slow work, done in a thread so that every tab stays responsive."""

import logging
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from anyio import to_thread
from shiny import reactive

from bayespv.support.errors import BayesPVError, hold_warnings

T = TypeVar("T")


def attempt(work: Callable[[], T]) -> T | BayesPVError:
    """Return the result, or the error to show in its place."""
    try:
        with hold_warnings():
            return work()
    except BayesPVError as problem:
        return problem
    except Exception as problem:  # a fault of ours must not cost the user what they entered
        logging.getLogger(__name__).exception("Unexpected error")
        return BayesPVError(
            f"bayespv failed unexpectedly ({type(problem).__name__}). The window in which you "
            "started it has the details; please report them."
        )


class Job(Generic[T]):
    """Holds the outcome of the latest work; work that is overtaken is skipped or discarded."""

    def __init__(self) -> None:
        # Without a name, Shiny searches the call stack for one, which is slow.
        self.outcome = reactive.Value[T | BayesPVError | None](None, name="outcome")
        self.busy = reactive.Value(False, name="busy")
        self._latest: Callable[[], T] | None = None

        @reactive.extended_task
        async def task(work: Callable[[], T]) -> tuple[Any, Any]:
            if work is not self._latest:
                return work, None
            return work, await to_thread.run_sync(attempt, work, abandon_on_cancel=True)

        @reactive.effect
        def _deliver() -> None:
            if task.status() == "success":
                work, outcome = task.result()
                if work is self._latest:
                    self.outcome.set(outcome)
                    self.busy.set(False)

        self._task = task

    def start(self, work: Callable[[], T]) -> None:
        self._latest = work
        self.busy.set(True)
        self._task.invoke(work)

    def clear(self, problem: BayesPVError | None = None) -> None:
        """Forget any work, and show nothing or this error."""
        self._latest = None
        self.outcome.set(problem)
        self.busy.set(False)

    def result(self) -> T | None:
        outcome = self.outcome()
        return None if isinstance(outcome, BayesPVError) else outcome

    def error(self) -> BayesPVError | None:
        outcome = self.outcome()
        return outcome if isinstance(outcome, BayesPVError) else None


def settle(value: reactive.Value[T], new: T) -> None:
    """Set a value only if it differs, so that controls are not redrawn under the user's hands."""
    with reactive.isolate():
        if value() != new:
            value.set(new)
