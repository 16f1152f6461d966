"""Runs factorisations side by side. The kernels release the GIL, so threads are enough."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache, partial
from numbers import Integral
from typing import TypeVar

from threadpoolctl import LibController, ThreadpoolController

from spreg_missing._ext.interrupt import watch
from spreg_missing._utils._errors import InputError
from spreg_missing._utils._progress import Progress

T = TypeVar("T")
R = TypeVar("R")

# With fewer links, handing work to a thread costs more than it saves.
MIN_LINKS_FOR_THREADS = 10_000
# Each thread holds a factorisation's memory, and the batches are small.
MAX_DEFAULT_THREADS = 8


class _SingleThreadedBlas:
    """Holds BLAS to one thread while anyone is inside. The limit is process-wide."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inside = 0
        self._original: list[tuple[LibController, int]] = []

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._original = [(each, each.get_num_threads()) for each in _blas_libraries()]
                for library, _ in self._original:
                    library.set_num_threads(1)
            self._inside += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                for library, threads in self._original:
                    library.set_num_threads(threads)


@cache
def _blas_libraries() -> list[LibController]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


single_threaded_blas = _SingleThreadedBlas()


class Workers:
    """Maps a function over items, on a pool if it has one, and shows how far it has come."""

    def __init__(self, pool: ThreadPoolExecutor | None, progress: Progress) -> None:
        self._pool = pool
        self.progress = progress

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> list[R]:
        tasks = [partial(function, item) for item in items]
        return self.run(*tasks)

    def run(self, *tasks: Callable[[], R]) -> list[R]:
        """The tasks' results, in their order."""
        return self.start_all(tasks)()

    def start_all(self, tasks: Sequence[Callable[[], R]]) -> Callable[[], list[R]]:
        """As `start`, for several tasks, which the progress bar counts."""
        self.progress.expect(len(tasks))
        started = [self.start(task) for task in tasks]
        return lambda: [result() for result in self.progress.over(started)]

    def start(self, task: Callable[[], R]) -> Callable[[], R]:
        """Begin a task on a spare thread. Call what this returns, once, for its result."""
        if self._pool is None:
            return task
        return partial(self._result, self._pool.submit(task))

    def _result(self, future: Future[R]) -> R:
        while not future.done():
            wait([future], timeout=0.1)  # Windows cannot interrupt an endless wait.
            self.progress.advance(0)
        return future.result()


@contextmanager
def workers(threads: int | None, links: int, doing: str = "Fitting") -> Iterator[Workers]:
    """Threads for a problem of this size. BLAS gets one, so results never depend on how many."""
    threads = _thread_count(threads)
    with single_threaded_blas, Progress(doing) as progress:
        if threads == 1 or links < MIN_LINKS_FOR_THREADS:
            yield Workers(None, progress)
            return
        stop = threading.Event()
        pool = ThreadPoolExecutor(threads, initializer=watch, initargs=(stop,))
        try:
            yield Workers(pool, progress)
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)


def _thread_count(threads: int | None) -> int:
    if threads is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return min(cores or 1, MAX_DEFAULT_THREADS)
    if isinstance(threads, bool) or not isinstance(threads, Integral) or threads < 1:
        raise InputError(f"threads must be a positive whole number or None, not {threads!r}.")
    return int(threads)
