"""Takes over from a `ProcessPoolExecutor`, which refuses all work once one of its processes has died."""

import functools
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any


class WorkerDied(Exception):
    def __init__(self, was_overdue: bool = False) -> None:
        self.was_overdue = was_overdue


class SeparateProcesses:
    """As many processes as the broken pool had, each in a pool of its own, so that a death costs one call."""

    def __init__(self, broken: Any, timeout: float | None = None) -> None:
        settings = broken._mp_context, broken._initializer, broken._initargs
        limit = {"max_tasks_per_child": broken._max_tasks_per_child}
        self._new_pool = functools.partial(ProcessPoolExecutor, 1, *settings, **limit)
        self._timeout = timeout or math.inf
        self._threads = ThreadPoolExecutor(broken._max_workers)
        self._pools: dict[int, Any] = {}

    def submit(self, call: Callable[[], Any]) -> Future:
        return self._threads.submit(self._run, call)

    def _run(self, call: Callable[[], Any]) -> Any:
        if is_new := (thread := threading.get_ident()) not in self._pools:
            self._pools[thread] = self._new_pool()
        began = math.inf
        try:
            # So that the time to start a process does not make a call overdue.
            if is_new:
                self._pools[thread].submit(bool).result()
            began = time.monotonic()
            return self._pools[thread].submit(call).result()
        except BrokenExecutor as error:
            self._pools.pop(thread).shutdown(wait=False)
            raise WorkerDied(time.monotonic() - began > self._timeout) from error

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for pool in list(self._pools.values()):
            for process in list((pool._processes or {}).values()):
                process.kill()
            pool.shutdown(wait=False)
