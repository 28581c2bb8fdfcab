"""Many runs of a traceable problem, spread over the cores or devices."""

import functools
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxmoea.core.population import Population
from jaxmoea.core.precision import enable_x64
from jaxmoea.engine.device import machine, memory
from jaxmoea.engine.device.compiling import PROGRAMS, collector_paused
from jaxmoea.engine.generation.run import Goal, Run, advance
from jaxmoea.engine.generation.state import first_state
from jaxmoea.engine.plan import Plan
from jaxmoea.problem import jaxprs, traced
from jaxmoea.problem.definition import unlabelled
from jaxmoea_kernels.xla.forms import for_the_default_device

_BY_RUN = PartitionSpec("runs")


class Layout(NamedTuple):
    """How one call treats its group: one run without a mesh, else equal shares of runs on its devices."""

    mesh: Mesh | None
    vectorized: bool

    def apply(self, one_run: Callable[[Any, Any], Run], shared: Any, each: Any) -> Run:
        if self.mesh is None:
            return one_run(shared, each)

        def one_share(shared: Any, share: Any) -> Run:
            function = functools.partial(one_run, shared)
            return jax.vmap(function)(share) if self.vectorized else jax.lax.map(function, share)

        # Each device loops on its own, so the program holds no communication.
        specs: Any = (PartitionSpec(), _BY_RUN)
        return jax.shard_map(one_share, mesh=self.mesh, in_specs=specs, out_specs=_BY_RUN, check_vma=False)(
            shared, each
        )


@functools.partial(jax.jit, static_argnums=(0, 1))
@for_the_default_device
def _begin(layout: Layout, capacity: int | None, shared: Any, each: Any) -> Run:
    PROGRAMS.has_grown = True  # only while it is traced

    def one_run(shared: Any, each: Any) -> Run:
        (problem, stop, start), (algorithm, seed) = shared, each
        return Run.of(first_state(problem, algorithm, seed, start, capacity), stop)

    return layout.apply(one_run, shared, each)


@functools.partial(jax.jit, static_argnums=0)
@for_the_default_device
def _advance(layout: Layout, shared: Any, each: Any) -> Run:
    def one_run(shared: Any, each: Any) -> Run:
        (problem, stop, goal), (algorithm, run) = shared, each
        return advance(problem, algorithm, stop, run, goal)

    return layout.apply(one_run, shared, each)


def _vectorizes(device: Any) -> bool:
    """On a CPU, vmap gains nothing on arrays this small, and makes every loop wait for the slowest run."""
    return device.platform != "cpu"


def _suits_vmap(plan: Plan) -> bool:
    """A function of all points that calls back to the host was not written to get several runs' at once."""
    if plan.runs == 1 or not plan.problem.batched:
        return plan.runs > 1
    program = traced.program(plan.problem, plan.algorithm.n_children).jaxpr
    return not any("callback" in step.primitive.name for step in jaxprs.steps(program))


class DeviceRuns:
    """The runs, in groups of equal size that each take one call of the compiled program.

    With one device and no vmap, each run is a group and threads share them out, since XLA barely uses a
    second core itself. Otherwise a group is as many runs as fit in memory, sharded over the devices.
    """

    n_logged = 0

    def __init__(self, plan: Plan) -> None:
        PROGRAMS.make_room()
        self._plan = plan
        devices = _devices(plan.runs)
        room = memory.runs_at_once(plan, next(d for d in devices if d.process_index == jax.process_index()))
        self.distributed = len({device.process_index for device in devices}) > 1
        room, vectorized = int(self.agreed(room)), _vectorizes(devices[0]) and _suits_vmap(plan)
        if len(devices) == 1 and not vectorized:
            self._layout, size, self._threads = Layout(None, False), 1, min(machine.usable_cores(), room)
        else:
            turns = -(-plan.runs // (len(devices) * room))
            size = len(devices) * -(-plan.runs // (len(devices) * turns))
            self._layout, self._threads = Layout(Mesh(np.array(devices), ("runs",)), vectorized), 1
        # The last group is filled up with copies of the last run.
        self._members = np.minimum(np.arange(plan.runs + -plan.runs % size), plan.runs - 1).reshape(-1, size)
        self._problem, self._stop = self._placed((unlabelled(plan.problem), plan.stop), PartitionSpec())
        self._algorithms = self._algorithms_by_group()
        self._groups: list[Run] = []

    @property
    def calls_in_turn(self) -> int:
        """How many calls one thread makes to advance every run."""
        return -(-len(self._members) // self._threads)

    def agreed(self, value: float) -> float:
        """The first process's value, so that all processes take the same decisions."""
        return float(multihost_utils.broadcast_one_to_all(np.float32(value))) if self.distributed else value

    @property
    def has_begun(self) -> bool:
        return bool(self._groups)

    has_result = has_begun

    def exhausted(self) -> np.ndarray:
        """None is, since the plan itself ends a run that uses up a small space."""
        return np.zeros(self._plan.runs, bool)

    def tally(self) -> tuple[int, int]:
        """The evaluations of all runs, and the failed ones."""
        *place, failures = self.collect(
            lambda run: (run.state.generation, run.state.partial, run.state.failures)
        )
        return int(self._plan.evaluations(*place).sum()), int(failures.sum())

    def first_population(self) -> Population:
        population = self._fetched(self._groups[0].state.population)
        return population if self._layout.mesh is None else jax.tree.map(lambda leaf: leaf[0], population)

    def template(self) -> Run:
        """The shapes and dtypes of `collect`."""
        group = jax.eval_shape(lambda: self._first_group(0, self._plan.seeds()))
        skipped = self._layout.mesh is not None
        return jax.tree.map(
            lambda leaf: jax.ShapeDtypeStruct((self._plan.runs, *leaf.shape[skipped:]), leaf.dtype), group
        )

    @collector_paused()
    def compiling(self, compiler: Executor) -> list[Future[Any]]:
        """Trace the runs' programs, and have them compiled. Later calls find them in JAX's cache."""
        first = _begin.lower(*self._first_arguments(0, self._plan.seeds()))
        compiling = [compiler.submit(first.compile)]
        if self._plan.last != 0 or self._plan.partial:
            group = first.out_info
            if self._layout.mesh is not None:
                by_run = NamedSharding(self._layout.mesh, _BY_RUN)
                group = jax.tree.map(lambda leaf: leaf.update(sharding=by_run), group)
            compiling.append(compiler.submit(_advance.lower(*self._arguments(Goal(0, 0), 0, group)).compile))
        return compiling

    def begin(self, farthest: Goal) -> None:
        if machine.usable_cores() > 1:
            with ThreadPoolExecutor(2) as compiler:
                self.compiling(compiler)
        seeds = self._plan.seeds()
        self._groups = [self._at_rest(self._first_group(i, seeds)) for i in range(len(self._members))]

    def restore(self, runs: Run, n_logged: int) -> None:
        self._groups = [self._at_rest(self._placed(self._part(runs, i))) for i in range(len(self._members))]

    def prepare(self) -> None:
        """Compile, so that the clock starts afterwards."""
        self._advance_group(Goal(0, 0), 0).block_until_ready()

    def advance(self, goal: Goal, farthest: Goal, seconds: float) -> None:
        """Take every run that has not stopped to the goal. After Ctrl-C, some may not be there."""
        _share_out(functools.partial(self._advance_group, goal), len(self._members), self._threads)

    def finish(self) -> None:
        """Nothing is under way between calls of `advance`."""

    close = finish

    def collect(self, part: Callable[[Run], Any] = lambda run: run) -> Any:
        """A part of every run, as NumPy arrays with a runs axis."""
        join = np.stack if self._layout.mesh is None else np.concatenate
        parts = [self._fetched(part(group)) for group in self._groups]
        return jax.tree.map(lambda *leaves: join(leaves)[: self._plan.runs], *parts)

    def _first_group(self, i: int, seeds: np.ndarray) -> Run:
        return _begin(*self._first_arguments(i, seeds))

    def _first_arguments(self, i: int, seeds: np.ndarray) -> tuple[Any, ...]:
        shared = self._problem, self._stop, self._plan.start
        return self._layout, self._plan.capacity, shared, (self._algorithms[i], self._part(seeds, i))

    def _advance_group(self, goal: Goal, i: int) -> jax.Array:
        group = self._groups[i]
        if isinstance(group.state.seed, np.ndarray):
            group = self._placed(group)
        group = _advance(*self._arguments(goal, i, group))
        self._groups[i] = self._at_rest(group)
        return group.state.generation

    def _arguments(self, goal: Goal, i: int, group: Run) -> tuple[Any, ...]:
        shared = self._problem, self._stop, Goal(*map(np.int32, goal))
        return self._layout, shared, (self._algorithms[i], group)

    def _algorithms_by_group(self) -> list[Any]:
        variants, which = self._plan.variants, self._members // self._plan.runs_each
        if self._layout.mesh is None:
            placed = self._placed(variants)
            return [placed[i] for i in which[:, 0]]
        stacked = (
            jax.tree.map(lambda *leaves: np.stack(leaves), *(variants[i] for i in row)) for row in which
        )
        return [self._placed(algorithm) for algorithm in stacked]

    def _part(self, tree: Any, i: int) -> Any:
        rows = self._members[i, 0] if self._layout.mesh is None else self._members[i]
        return jax.tree.map(lambda leaf: leaf[rows], tree)

    def _placed(self, tree: Any, spec: PartitionSpec = _BY_RUN) -> Any:
        if self._layout.mesh is None:
            return jax.device_put(tree)
        sharding = NamedSharding(self._layout.mesh, spec)

        def place(leaf: Any) -> jax.Array:
            if isinstance(leaf, jax.Array) and jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key):
                return jax.random.wrap_key_data(
                    place(jax.random.key_data(leaf)), impl=jax.random.key_impl(leaf)
                )
            array = np.asarray(leaf)
            array = array.astype(jax.dtypes.canonicalize_dtype(array.dtype))
            return jax.make_array_from_callback(array.shape, sharding, array.__getitem__)

        return jax.tree.map(place, tree)

    def _fetched(self, tree: Any) -> Any:
        def fetch(leaf: Any) -> np.ndarray:
            if isinstance(leaf, jax.Array) and not leaf.is_fully_addressable:
                return multihost_utils.process_allgather(leaf, tiled=True)
            return np.asarray(leaf)

        return jax.tree.map(fetch, tree)

    def _at_rest(self, group: Run) -> Run:
        """Groups that take turns on a device wait in the host's memory."""
        return self._fetched(group) if self._layout.mesh is not None and len(self._members) > 1 else group


def _devices(runs: int) -> list[Any]:
    chosen = getattr(jax.config, "jax_default_device", None)
    if chosen is not None and not isinstance(chosen, str):
        return [chosen]
    devices = jax.devices(chosen)
    return devices if jax.process_count() > 1 else devices[:runs]


def _share_out(launch: Callable[[int], Any], count: int, threads: int) -> None:
    """Call `launch(i)` for every i, and wait for the arrays that it returns."""
    # These two settings are per thread when they come from a `with` block.
    x64, device = jax.config.read("jax_enable_x64"), getattr(jax.config, "jax_default_device", None)
    waiting, abandoned = iter(range(count)), threading.Event()

    def work() -> None:
        running = None
        with enable_x64(x64), jax.default_device(device):
            for i in waiting:
                if abandoned.is_set():
                    break
                # The next call is queued before the last is awaited, so that the core never idles.
                running, previous = launch(i), running
                jax.block_until_ready(previous)
        jax.block_until_ready(running)

    if min(count, threads) == 1:
        return work()
    with ThreadPoolExecutor(threads) as pool:
        try:
            futures = [pool.submit(work) for _ in range(threads)]
            # With a timeout, since an endless wait cannot be interrupted on Windows.
            while wait(futures, timeout=0.2).not_done:
                pass
        finally:
            abandoned.set()
    for future in futures:
        future.result()
