"""Run chunks here, in local processes or on any executor, and hand them back in order."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from queue import Queue
from typing import Any

from bayespv.simulation.checkpoint import Checkpoint, Key
from bayespv.simulation.chunk import Sums
from bayespv.support import validate
from bayespv.support.errors import InputError
from bayespv.support.wording import Cure, in_python, named

Task = tuple[Key, Callable[[], Sums]]
_MOST_IN_FLIGHT = 256


@contextmanager
def executor_for(executor: Any, workers: int) -> Iterator[Executor | None]:
    """Yield the user's executor, a pool of local processes, or None to run here."""
    workers = validate.whole(workers, named("workers"))
    if executor is not None and workers > 1:
        raise InputError(
            in_python("An executor", named("scheduler")),
            " has its own workers.",
            cures=[Cure(drop={"workers": ...})],
        )
    if hasattr(executor, "get_executor"):  # a Dask client
        executor = executor.get_executor(pure=False)
    if executor is not None and not isinstance(executor, Executor):
        raise InputError("The executor must be a concurrent.futures.Executor or a Dask client.")
    if workers == 1:
        yield executor
        return
    # Unlike the standard pool, loky's needs no __main__ guard in the user's script.
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(workers)
    try:
        yield pool
    except BaseException:
        pool.shutdown(kill_workers=True)  # an interrupted user should not wait for slow chunks
        raise
    pool.shutdown()


def in_order(
    tasks: Iterable[Task], executor: Executor | None, checkpoint: Checkpoint | None
) -> Iterator[tuple[Key, Sums]]:
    """Yield each chunk's sums in the order given, so that they always add up alike."""
    ready = checkpoint.finished if checkpoint else {}
    waiting: list[Key] = []
    running: dict[Future[Sums], Key] = {}
    done: Queue[Future[Sums]] = Queue()

    def finish(key: Key, sums: Sums) -> None:
        ready[key] = sums
        if checkpoint:
            checkpoint.add(key, sums)

    def drain(most: int) -> Iterator[tuple[Key, Sums]]:
        while len(waiting) > most:
            if waiting[0] in ready:
                yield waiting[0], ready.pop(waiting.pop(0))
                continue
            future = done.get()
            finish(running.pop(future), future.result())

    try:
        for key, work in tasks:
            waiting.append(key)
            if key not in ready and executor is None:
                finish(key, work())
            elif key not in ready and executor is not None:
                future = executor.submit(work)
                running[future] = key
                future.add_done_callback(done.put)
            yield from drain(0 if executor is None else _MOST_IN_FLIGHT)
        yield from drain(0)
    finally:
        for future in running:
            future.cancel()
