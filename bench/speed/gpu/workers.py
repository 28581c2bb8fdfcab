"""A process for each side, so that a case which hangs or crashes costs only its own time."""

import contextlib
import json
import os
import queue
import subprocess
import sys
import threading
import time
from typing import Any

from bench.harness import timed
from bench.speed.gpu import cases

DEVICE, CPU, PEER, COMPILED_PEER = SIDES = "device", "cpu", "peer", "compiled peer"
OUT_OF_TIME = "out of time"


class Failed(Exception):
    pass


class Worker:
    """Started when it is first asked, and again after a failure."""

    def __init__(self, side: str) -> None:
        self._side = side
        self._process: Any = None

    def ask(self, *request: Any) -> None:
        if self._process is None:
            self._start()
        print(json.dumps(request), file=self._process.stdin, flush=True)

    def answer(self, deadline: float) -> Any:
        """To the last request. The deadline is of `time.monotonic`."""
        try:
            line = self._lines.get(timeout=max(deadline - time.monotonic(), 0))
        except queue.Empty:
            line = json.dumps({"error": OUT_OF_TIME})
        answer = json.loads(line) if line else {"error": "the process died"}
        if "error" in answer:
            self.stop()
            raise Failed(answer["error"])
        return answer

    def stop(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.wait()
            with contextlib.suppress(OSError):
                self._process.stdin.close()
            self._process = None

    def _start(self) -> None:
        # The peer shares the card.
        settings = {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
        if self._side != DEVICE:
            settings["JAX_PLATFORMS"] = "cpu"
        command = [sys.executable, "-m", __name__, self._side]
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self._process = subprocess.Popen(command, env=os.environ | settings, **pipes)
        self._lines: queue.Queue[str] = queue.Queue()
        threading.Thread(target=_forward, args=(self._process.stdout, self._lines), daemon=True).start()


def _forward(stream: Any, lines: queue.Queue[str]) -> None:
    with stream:
        for line in stream:
            lines.put(line)
    lines.put("")


def _serve(side: str) -> None:
    import jax

    answers, sys.stdout, measure = sys.stdout, sys.stderr, None
    for verb, *arguments in map(json.loads, sys.stdin):
        try:
            if verb == "name":
                answer = {"platform": jax.default_backend(), "name": jax.devices()[0].device_kind}
            elif verb == "measure":
                answer = measure()
            else:
                seconds, measure = timed(lambda given=arguments: _compiled(side, cases.Case(*given)))
                answer = {"compiling": seconds}
        except Exception as error:
            answer = {"error": f"{type(error).__name__}: {error}".splitlines()[0][:200]}
        print(json.dumps(answer), file=answers, flush=True)


def _compiled(side: str, case: cases.Case) -> Any:
    if side in (PEER, COMPILED_PEER):
        return cases.compiled_by_the_peer(case, uses_compiler=side == COMPILED_PEER)
    return cases.compiled(case)


if __name__ == "__main__":
    _serve(sys.argv[1])
