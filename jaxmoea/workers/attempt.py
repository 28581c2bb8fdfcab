"""One call of an outside function, where it runs: its id, its time limit, and what came of it."""

import contextlib
import contextvars
import dataclasses
import os
import pickle
import reprlib
import signal
import subprocess
import time
import traceback
from collections.abc import Callable
from typing import Any, NamedTuple

from jaxmoea.workers import forks, time_limit
from jaxmoea.workers.time_limit import Ticket


class Failure(NamedTuple):
    """`kind` is an exception's type, or the `summary` itself. All are text, which any executor can send."""

    kind: str
    summary: str
    details: str = ""


TIMED_OUT, DIED = Failure("timed out", "timed out"), Failure("lost its worker", "lost its worker")
# The kinds of a program that was told to stop, and of a value that cannot leave its process.
STOPPED, UNSENDABLE = "stopped from outside", "cannot be sent"
_STOPPING = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
# As the system, a shell, and Windows for Ctrl-C report those.
_STOPPED_CODES = {*(-number for number in _STOPPING), *(128 + number for number in _STOPPING), 0xC000013A}


class Outcome(NamedTuple):
    value: Any
    failure: Failure | None = None
    seconds: float | None = None
    id: str = ""


@dataclasses.dataclass(frozen=True)
class Call:
    """`id` is text that suits a file's name. No other call has it, in any process."""

    id: str


_CURRENT: contextvars.ContextVar[Call] = contextvars.ContextVar("jaxmoea's current call")


def current_call() -> Call:
    """Inside an untraceable function: the call that is under way. Its `id` is in the log's column `id`.

    Name the call's working directory by it, and each row of the log leads to its files. The rows of a
    `batched` call have that id with their place, such as "-0", after it.

    >>> import jaxmoea as jm
    >>> problem = jm.Problem(lambda x: [x[0], len(jm.current_call().id)], [0], 1, traceable=False, n_obj=2)
    >>> problem.evaluate([[0.5]]).tolist()
    [[0.5, 15.0]]
    """
    if (call := _CURRENT.get(None)) is None:
        raise RuntimeError(
            "current_call() works only inside the function of a jm.Problem(..., traceable=False), in the "
            "thread in which that is called"
        )
    return call


def new_id() -> str:
    """At random, so that it stays unique after a kill. The letter keeps it from reading as a number."""
    return "c" + os.urandom(7).hex()


def attempt(call: Callable[[], Any], timeout: float | None, ticket: Ticket | None = None) -> Outcome:
    """What a worker runs. So an exception that comes from a future is the executor's, not the function's."""
    began, name = time.perf_counter(), new_id()

    def outcome(value: Any, failure: Failure | None = None) -> Outcome:
        return Outcome(value, failure, time.perf_counter() - began, name)

    token, was_sent = _CURRENT.set(Call(name)), ticket is not None and ticket.was_sent
    try:
        with forks.guarded() if was_sent else contextlib.nullcontext():
            value = time_limit.within(timeout, call, ticket, lambda: outcome(None, TIMED_OUT))
    except time_limit.Overran:
        return outcome(None, TIMED_OUT)
    except Exception as error:
        return outcome(None, raised(error))
    finally:
        _CURRENT.reset(token)
    return outcome(*_sendable(value)) if was_sent else outcome(value)


def raised(error: BaseException) -> Failure:
    was_stopped = isinstance(error, subprocess.CalledProcessError) and error.returncode in _STOPPED_CODES
    kind = STOPPED if was_stopped else type(error).__name__
    return Failure(kind, f"raised {error!r}", "".join(traceback.format_exception(error)))


def _sendable(value: Any) -> tuple[Any, Failure | None]:
    """Some executors would wait for ever, and all would lose the value."""
    try:
        pickle.dumps(value)
    except Exception as error:
        return shown(value), Failure(UNSENDABLE, f"returned what cannot leave its process ({error})")
    return value, None


def shown(value: Any) -> str:
    """With all its numbers, as far as a cell holds them."""
    try:
        return repr(value)[:30_000]
    except Exception:
        return reprlib.repr(value)
