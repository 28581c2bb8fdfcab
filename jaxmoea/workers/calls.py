"""Calls of an outside function, at once or through an executor. A fault costs its call, not the others."""

import functools
import pickle
import queue
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, ProcessPoolExecutor
from typing import Any, NamedTuple

from jaxmoea.workers import time_limit
from jaxmoea.workers.process_pool import SeparateProcesses, WorkerDied


class Failure(NamedTuple):
    """`kind` is an exception's type, or the `summary` itself. All are text, which any executor can send."""

    kind: str
    summary: str
    details: str = ""


TIMED_OUT, DIED = Failure("timed out", "timed out"), Failure("lost its worker", "lost its worker")


class Outcome(NamedTuple):
    value: Any
    failure: Failure | None = None
    seconds: float | None = None


def attempt(call: Callable[[], Any], timeout: float | None) -> Outcome:
    """What a worker runs. So an exception that comes from a future is the executor's, not the function's."""
    began = time.perf_counter()
    try:
        value, failure = time_limit.within(timeout, call), None
    except time_limit.Overran:
        value, failure = None, TIMED_OUT
    except Exception as error:
        value, failure = None, _raised(error)
    return Outcome(value, failure, time.perf_counter() - began)


def _raised(error: BaseException) -> Failure:
    return Failure(type(error).__name__, f"raised {error!r}", "".join(traceback.format_exception(error)))


class Workers:
    """Without an executor, a call runs at once in `submit`, or if `threaded` in a thread of its own.

    `record(tag, outcome)` is called as soon as a call ends, in any thread, but for one call at a time.
    `finished` hands out what it returned, in that order, and raises what it raised.
    """

    def __init__(
        self,
        executor: Any,
        timeout: float | None,
        record: Callable[[Any, Outcome], Any],
        threaded: bool = False,
    ) -> None:
        # A Dask client has futures of its own kind.
        self._executor = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor
        self._timeout, self._record, self._threaded = timeout, record, threaded
        self._events: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        self._futures: set[Any] = set()
        self._lock, self._is_closed = threading.Lock(), False

    def submit(self, tag: Any, call: Callable[[], Any]) -> None:
        work = functools.partial(attempt, call, self._timeout)
        if self._executor is None and not self._threaded:
            self._events.put(("done", self._record(tag, work())))
            return
        try:
            future = time_limit.in_thread(work)[1] if self._executor is None else self._executor.submit(work)
        except BrokenExecutor as error:
            self._events.put(("broken", (tag, call, error)))
            return
        if not hasattr(future, "add_done_callback"):
            future = time_limit.in_thread(future.result)[1]
        self._futures.add(future)
        future.add_done_callback(functools.partial(self._ended, tag, call))

    def _ended(self, tag: Any, call: Callable[[], Any], future: Any) -> None:
        with self._lock:
            self._futures.discard(future)
            if self._is_closed:
                return
            try:
                self._events.put(("done", self._record(tag, _outcome(future, call))))
            except BrokenExecutor as error:
                self._events.put(("broken", (tag, call, error)))
            except BaseException as error:
                self._events.put(("error", error))

    def finished(self, wait: float) -> Any:
        """The record of the next call to end, or None if none does within so many seconds."""
        try:
            event, content = self._events.get(timeout=wait)
        except queue.Empty:
            return None
        if event == "error":
            raise content
        return content if event == "done" else self._send_again(*content)

    def _send_again(self, tag: Any, call: Callable[[], Any], error: BrokenExecutor) -> None:
        """A broken pool does not say which call killed it. In a process of its own, only that one fails."""
        if isinstance(self._executor, ProcessPoolExecutor):
            self._executor = SeparateProcesses(self._executor)
            # Otherwise a function that no process can load would fail for every point, one by one.
            if self._executor.submit(functools.partial(callable, call)).exception() is not None:
                raise type(error)(
                    "the executor's processes die before they call the function. Define it at the top level "
                    'of a module, and start the run under `if __name__ == "__main__":`'
                ) from error
        if not isinstance(self._executor, SeparateProcesses):
            raise error
        self.submit(tag, call)

    def close(self) -> None:
        """Calls that wait are cancelled. Those under way are left to end, unrecorded."""
        with self._lock:
            self._is_closed = True
        for future in list(self._futures):
            future.cancel()
        if isinstance(self._executor, SeparateProcesses):
            self._executor.close()


def _outcome(future: Any, call: Callable[[], Any]) -> Outcome:
    try:
        return future.result()
    except CancelledError as error:
        raise RuntimeError(
            "the executor cancelled an evaluation; was it or its cluster shut down?"
        ) from error
    except BrokenExecutor:
        raise
    except Exception as error:
        if _is_pickling_error(error, call):
            raise TypeError(
                f"the executor cannot send the function or its data to another process: {error}. "
                "Define it with def at the top level of a module, or use a ThreadPoolExecutor"
            ) from error
        has_died = isinstance(error, WorkerDied) or type(error).__name__ == "KilledWorker"  # Dask's
        return Outcome(None, DIED if has_died else _raised(error))


def _is_pickling_error(error: Exception, call: Callable[[], Any]) -> bool:
    if "pickl" not in repr(error).lower() and "local object" not in str(error):
        return False
    try:
        pickle.dumps(call)
    except Exception:
        return True
    return False
