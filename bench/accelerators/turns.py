"""How often each loop of an accelerator's program turns, measured by running that form on the CPU."""

import collections
import contextlib
import functools
import inspect
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import jax
from jax import lax

SITE = r"loop_at_\w+"
_BODY_AT = {"while_loop": 1, "fori_loop": 2}


@contextlib.contextmanager
def _loops_replaced(change: Callable[[str, Callable[..., Any]], Callable[..., Any]]) -> Iterator[None]:
    """Names each loop for the place of its body in the source, and lets `change` replace that body."""

    def named(loop: Callable[..., Any], body_at: int, *arguments: Any, **options: Any) -> Any:
        body = arguments[body_at]
        code = inspect.unwrap(getattr(body, "func", body)).__code__
        site = f"loop_at_{Path(code.co_filename).stem}_{code.co_firstlineno}"
        with jax.named_scope(site):
            return loop(*arguments[:body_at], change(site, body), *arguments[body_at + 1 :], **options)

    jax.clear_caches()
    loops = {name: functools.partial(named, getattr(lax, name), at) for name, at in _BODY_AT.items()}
    with mock.patch.multiple(lax, **loops):
        yield
    jax.clear_caches()


def named_loops() -> contextlib.AbstractContextManager[None]:
    """A context for tracing, after which a compiled loop can be matched with its `counted` turns."""
    return _loops_replaced(lambda site, body: body)


def counted(work: Callable[[], Any]) -> collections.Counter[str]:
    """The turns at each site during `work()`. Under `vmap`, a loop turns until its slowest run ends."""
    turns: collections.Counter[str] = collections.Counter()

    def ticking(site: str, body: Callable[..., Any]) -> Callable[..., Any]:
        def turn(*carry: Any) -> Any:
            jax.debug.callback(lambda: turns.update([site]))
            return body(*carry)

        return turn

    def as_on_an_accelerator(*operands: Any, default: Callable[..., Any], **_: Any) -> Any:
        return default(*operands)

    with _loops_replaced(ticking), mock.patch.object(lax, "platform_dependent", as_on_an_accelerator):
        jax.block_until_ready(work())
        jax.effects_barrier()
    return turns
