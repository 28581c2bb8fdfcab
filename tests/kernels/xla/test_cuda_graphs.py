"""The option that puts loops into CUDA graphs. A CPU's compiler reads it too, and ignores it."""

import re
import types

import jax
import pytest

from jaxmoea_kernels.xla import cuda_graphs

pytestmark = pytest.mark.skipif(jax.__version_info__ < (0, 10), reason="this JAX gets no option")


class Client:
    def __init__(self, platform_version):
        self.platform_version, self.local_devices = platform_version, jax.local_devices


def card(runtime="cuda 13000"):
    return types.SimpleNamespace(platform="gpu", client=Client(f"PJRT C API\n{runtime}"))


def commands_unless_default(options, folder):
    """XLA dumps the options that differ from its defaults."""
    jax.jit(lambda x: x + 1).lower(1).compile(options | {"xla_dump_to": str(folder)})
    (dump,) = folder.glob("*.debug_options")
    return set(re.findall(r"xla_gpu_enable_command_buffer: (\w+)", dump.read_text()))


def test_it_adds_loops_and_branches_to_xlas_list_even_inside_a_trace(tmp_path):
    options, name = {}, "xla_gpu_enable_command_buffer"
    jax.eval_shape(lambda: options.update(cuda_graphs.compiler_options(card())))
    assert commands_unless_default(options, tmp_path / "ours") > {"FUSION", "WHILE", "CONDITIONAL"}
    default = list(map(str, cuda_graphs._default_commands()))
    assert not commands_unless_default({name: ",".join(default)}, tmp_path / "default")
    assert set(options[name].split(",")) > set(default)


def test_other_devices_an_old_jax_and_the_users_choice_get_nothing(monkeypatch):
    assert cuda_graphs.compiler_options(jax.devices("cpu")[0]) == {}
    assert cuda_graphs.compiler_options(card("rocm 60342")) == {}
    with monkeypatch.context() as patch:
        patch.setattr(jax, "__version_info__", (0, 8, 2))
        assert cuda_graphs.compiler_options(card()) == {}
    monkeypatch.setenv("XLA_FLAGS", "--xla_gpu_enable_command_buffer=")
    assert cuda_graphs.compiler_options(card()) == {}


def test_a_wrong_result_gives_way_with_one_warning(monkeypatch):
    monkeypatch.setattr(cuda_graphs, "_collatz_steps", lambda starts: starts)
    device = card()
    with pytest.warns(RuntimeWarning, match="failed their check.*they gave") as warned:
        options = [cuda_graphs.compiler_options(device) for _ in range(2)]
    assert (options, len(warned)) == ([{}, {}], 1)
