"""The programs that a call with a time limit has started. They end with it, or with its process."""

import contextlib
import functools
import os
import subprocess
import sys
import threading
import traceback
from collections.abc import Iterator
from pathlib import Path

_MARK = "JAXMOEA_CALLER"
# It counts the calls under way. If its pipe closes during one, their process has died.
_GUARDIAN = f"""
import os, sys
if os.fork():
    os._exit(0)
calls = 0
while news := os.read(0, 4096):
    calls += news.count(b"+") - news.count(b"-")
if calls:
    import psutil
    for process in psutil.process_iter(["environ"]):
        if (process.info["environ"] or {{}}).get("{_MARK}") == sys.argv[1]:
            try:
                process.kill()
            except psutil.Error:
                pass
"""
_lock = threading.Lock()


class StartedPrograms:
    """Those that this thread starts from now on, and all of theirs."""

    def __init__(self) -> None:
        self._thread = threading.get_ident()
        self._children = Path(f"/proc/self/task/{threading.get_native_id()}/children")
        self._earlier = self._listed()

    @contextlib.contextmanager
    def guarded(self) -> Iterator[None]:
        with _lock:
            guardian = _guardian(os.getpid())
        _say(guardian, b"+")
        try:
            yield
        finally:
            _say(guardian, b"-")

    def end(self) -> None:
        import psutil

        wanted = (self._listed() - self._earlier) if self._children.exists() else self._awaited()
        doomed = [child for child in psutil.Process().children() if child.pid in wanted]
        # Each is halted before its children are listed, so that none slips away.
        for process in doomed:
            with contextlib.suppress(psutil.Error):
                process.suspend()
                doomed.extend(process.children())
        for process in reversed(doomed):
            with contextlib.suppress(psutil.Error):
                process.kill()

    def _listed(self) -> set[int]:
        with contextlib.suppress(OSError):
            return set(map(int, self._children.read_text().split()))
        return set()

    def _awaited(self) -> set[int]:
        """Only Linux says which thread has started what. Elsewhere, `subprocess` shows what it waits for."""
        frames = traceback.walk_stack(sys._current_frames().get(self._thread))
        held = (value for frame, _ in frames for value in list(frame.f_locals.values()))
        return {one.pid for one in held if isinstance(one, subprocess.Popen) and one.returncode is None}


@functools.cache
def _guardian(process: int) -> int | None:
    """A pipe to a small process that outlives this one. It knows our programs by what they inherit."""
    if not hasattr(os, "posix_spawn"):
        return None
    mark, (theirs, ours) = os.urandom(8).hex(), os.pipe()
    streams = [(os.POSIX_SPAWN_DUP2, theirs, 0)]
    silenced = [(os.POSIX_SPAWN_OPEN, stream, os.devnull, os.O_WRONLY, 0) for stream in (1, 2)]
    command = [sys.executable, "-c", _GUARDIAN, mark]
    environment = {name: value for name, value in os.environ.items() if name != _MARK}
    with contextlib.suppress(OSError):
        started = os.posix_spawn(
            command[0], command, environment, file_actions=streams + silenced, setpgroup=0
        )
        os.waitpid(started, 0)
    os.close(theirs)
    os.environ[_MARK] = mark
    inherited = [ours]

    def close_in_a_fork() -> None:
        """It would keep the pipe open. In its own forks, that number may be another file's."""
        while inherited:
            os.close(inherited.pop())

    os.register_at_fork(after_in_child=close_in_a_fork)
    return ours


def _say(guardian: int | None, news: bytes) -> None:
    if guardian is not None:
        with contextlib.suppress(OSError):
            os.write(guardian, news)
