"""Tiered compilation: when a faster program is worth compiling, while slower ones do its work.

A step is a turn of the slower programs. It costs Python 0.1 to 1 ms that the faster program saves, and both
that and the time to compile grow with the program, so steps are counted and not seconds.
"""

import dataclasses
import threading
import weakref

from jaxmoea.core import precision
from jaxmoea.programs.program import Executable, meanwhile

# So many steps lose as much time as the whole compilation takes.
PAYS_FROM = 15_000
# So many lose as much as the trace takes, which alone holds up a run. A function that came back is likely
# to come back again.
_PAYS_WHEN_REPEATED = 3_000
# After so many, in two calls or more, it is compiled once no call has been made for so many seconds.
_PAYS_WHEN_IDLE, _IDLE_SECONDS = 500, 0.5
# In a step that takes longer, Python's share is not worth saving.
_SLOW_STEP_SECONDS = 0.01


@dataclasses.dataclass
class Usage:
    """What the slower programs have done in a faster one's place, in this process."""

    calls: int = 0
    steps: int = 0
    seconds: float = 0.0

    def pays(self, steps_to_come: int) -> bool:
        """Whether to compile now, beside the run."""
        least = _PAYS_WHEN_REPEATED if self.calls > 1 else PAYS_FROM
        return self._has_quick_steps and self.steps + steps_to_come >= least

    @property
    def pays_when_idle(self) -> bool:
        return self._has_quick_steps and self.calls > 1 and self.steps >= _PAYS_WHEN_IDLE

    @property
    def _has_quick_steps(self) -> bool:
        return self.seconds <= _SLOW_STEP_SECONDS * self.steps or self.steps < 10


_usage: weakref.WeakKeyDictionary[Executable, Usage] = weakref.WeakKeyDictionary()


def usage_of(faster: Executable) -> Usage:
    return _usage.setdefault(faster, Usage())


class _IdleCompiler:
    """Starts programs between calls, as while a notebook's user thinks, unless the process ends first."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting: weakref.WeakKeyDictionary[Executable, precision.Context] = weakref.WeakKeyDictionary()
        self._timer: threading.Timer | None = None

    def hold(self) -> None:
        """A call has begun, which tracing would slow down."""
        with self._lock:
            if self._timer is not None:
                self._timer.cancel()

    def resume(self, program: Executable | None = None) -> None:
        """A call has ended. Its program joins those that wait."""
        self.hold()
        with self._lock:
            if program is not None:
                self._waiting[program] = precision.as_in_this_thread()
            if self._waiting:
                self._timer = threading.Timer(_IDLE_SECONDS, meanwhile, [self._start_all])
                self._timer.daemon = True
                self._timer.start()

    def _start_all(self) -> None:
        with self._lock:
            waiting = dict(self._waiting)
            self._waiting.clear()
        for program, in_context in waiting.items():
            if threading.main_thread().is_alive():
                with in_context():
                    program.start_once()


WHEN_IDLE = _IdleCompiler()
