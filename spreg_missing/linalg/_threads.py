"""Runs factorisations side by side. The kernels release the GIL, so threads are enough."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from numbers import Integral
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from spreg_missing._errors import InputError
from spreg_missing._ext.interrupt import watch

T = TypeVar("T")
R = TypeVar("R")

WORTH_THREADS = 10_000  # links; below this, handing work over costs more than it saves
MOST_THREADS = 8  # by default: each holds a factorisation's memory, and batches are small


class _SingleThreadedBlas:
    """Holds BLAS to one thread while anyone is inside. The limit is process-wide."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inside = 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._limit = _controller().limit(limits=1, user_api="blas")
            self._inside += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._limit.restore_original_limits()


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


single_threaded_blas = _SingleThreadedBlas()


class Workers:
    """Maps a function over items, on a pool if it has one."""

    def __init__(self, pool: ThreadPoolExecutor | None = None) -> None:
        self._pool = pool

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> list[R]:
        if self._pool is None:
            return [function(item) for item in items]
        futures = [self._pool.submit(function, item) for item in items]
        for future in futures:
            while not future.done():
                wait([future], timeout=0.1)  # An endless wait is deaf to Ctrl-C on Windows.
            future.result()
        return [future.result() for future in futures]

    def run(self, *tasks: Callable[[], R]) -> list[R]:
        return self.map(lambda task: task(), tasks)


@contextmanager
def workers(threads: int | None, links: int) -> Iterator[Workers]:
    """Threads for a problem of this size. BLAS gets one, so results never depend on how many."""
    threads = _count(threads)
    with single_threaded_blas:
        if threads == 1 or links < WORTH_THREADS:
            yield Workers()
            return
        stop = threading.Event()
        pool = ThreadPoolExecutor(threads, initializer=watch, initargs=(stop,))
        try:
            yield Workers(pool)
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)


def _count(threads: int | None) -> int:
    if threads is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return min(cores or 1, MOST_THREADS)
    if isinstance(threads, bool) or not isinstance(threads, Integral) or threads < 1:
        raise InputError(f"threads must be a positive whole number or None, not {threads!r}.")
    return int(threads)
