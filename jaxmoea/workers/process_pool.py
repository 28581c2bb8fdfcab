"""Takes over from a `ProcessPoolExecutor`, which refuses all work once one of its processes has died."""

import functools
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any


class WorkerDied(Exception):
    pass


class SeparateProcesses:
    """As many processes as the broken pool had, each in a pool of its own, so that a death costs one call."""

    def __init__(self, broken: Any) -> None:
        settings = broken._mp_context, broken._initializer, broken._initargs
        self._new_pool = functools.partial(ProcessPoolExecutor, 1, *settings)
        self._threads = ThreadPoolExecutor(broken._max_workers)
        self._pools: dict[int, Any] = {}

    def submit(self, call: Callable[[], Any]) -> Future:
        return self._threads.submit(self._run, call)

    def _run(self, call: Callable[[], Any]) -> Any:
        if (thread := threading.get_ident()) not in self._pools:
            self._pools[thread] = self._new_pool()
        try:
            return self._pools[thread].submit(call).result()
        except BrokenExecutor as error:
            self._pools.pop(thread).shutdown(wait=False)
            raise WorkerDied from error

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for pool in list(self._pools.values()):
            for process in list((pool._processes or {}).values()):
                process.kill()
            pool.shutdown(wait=False)
