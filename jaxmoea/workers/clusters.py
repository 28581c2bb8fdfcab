"""What a Dask client needs beside its executor."""

import contextlib
import os
import time
import types
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

_LOOK_SECONDS = 5.0


def client_of(executor: Any) -> Any:
    """None if it is neither a Dask client nor such a client's executor."""
    client = getattr(executor, "_client", executor)
    return client if hasattr(client, "get_executor") else None


class Cluster:
    def __init__(self, executor: Any) -> None:
        self._client = client_of(executor)
        self._executor = executor.get_executor(pure=False) if executor is self._client else executor
        self._looked_at, self._was_empty = time.monotonic(), False

    def submit(self, work: Callable[[], Any]) -> Future:
        """Only a worker's thread loads the work. Anywhere else, a missing module would hang the cluster."""
        import cloudpickle

        try:
            # Loading ignores the last bytes. Without them, Dask would answer a repeated call from memory.
            pickled = cloudpickle.dumps(work) + os.urandom(8)
        except Exception as error:
            raise TypeError(f"the cluster cannot be sent the function or its data: {error}") from error

        def evaluation() -> Any:
            import pickle

            return pickle.loads(pickled)()

        # It is sent by value, and with these globals it would name its package.
        alone = types.FunctionType(evaluation.__code__, {}, closure=evaluation.__closure__)
        return self._executor.submit(alone)

    def warn_if_empty(self) -> None:
        """Called while calls wait."""
        if time.monotonic() - self._looked_at < _LOOK_SECONDS:
            return
        is_empty = True
        with contextlib.suppress(OSError):
            is_empty = not self._client.nthreads()
        self._looked_at, was_empty, self._was_empty = time.monotonic(), self._was_empty, is_empty
        if is_empty and not was_empty:
            message = "the cluster has no worker, so the run waits for one; Ctrl-C returns what was reached"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
