import contextlib

import jax
import pytest
from jax._src import compiler

QUICK = {"xla_backend_optimization_level": 0}
if jax.__version_info__ < (0, 11):
    QUICK["xla_cpu_use_fusion_emitters"] = False


def pytest_sessionstart():
    jax.jit(abs)(1)  # XLA reads its flags once, which must be before a test sets them


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield


@pytest.fixture(params=["cpu", "accelerator"])
def both_forms(request, monkeypatch):
    """Runs a test twice: the second time, the CPU runs what an accelerator would."""
    if request.param == "cpu":
        yield
        return

    def accelerators_form(*given, default, cpu):
        # A CPU would drop the barrier; its own form has the same effect.
        return (cpu if default is jax.lax.optimization_barrier else default)(*given)

    monkeypatch.setattr(jax.lax, "platform_dependent", accelerators_form)
    # A setting that changes nothing on a CPU, but keeps the two forms apart in JAX's caches.
    with jax.default_matmul_precision("highest"):
        yield


@pytest.fixture
def compilations():
    """A context manager that lists the programs compiled inside it, and the traces of one function."""

    @contextlib.contextmanager
    def record(traces_of=None):
        compiled = []

        def listen(event, seconds, **details):
            is_traced = event.endswith("jaxpr_trace_duration") and details.get("fun_name") == traces_of
            if is_traced or event.endswith("backend_compile_duration"):
                compiled.append(details.get("fun_name"))

        jax.monitoring.register_event_duration_secs_listener(listen)
        try:
            yield compiled
        finally:
            jax.monitoring.unregister_event_duration_listener(listen)

    return record


@pytest.fixture(autouse=True)
def _compile_quickly(request, monkeypatch):
    """Compiling is most of the suite's time, so only a test marked `optimized` compiles as for users."""
    if request.node.get_closest_marker("optimized"):
        return
    # Fresh processes must round as this one does.
    monkeypatch.setenv("XLA_FLAGS", " ".join(f"--{name}={value}".lower() for name, value in QUICK.items()))
    usual = compiler.get_compile_options

    def quick(*arguments, env_options_overrides=None, **options):
        return usual(*arguments, env_options_overrides=QUICK | (env_options_overrides or {}), **options)

    monkeypatch.setattr(compiler, "get_compile_options", quick)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share compiled programs go to one worker: by algorithm, by folder, or else all together."""
    for item in items:
        if item.path.name == "test_contract.py":
            group = item.callspec.params["name"]
        else:
            group = item.path.stem if item.path.parent.name == "algorithms" else item.path.parent.name
        item.add_marker(pytest.mark.xdist_group(group))
