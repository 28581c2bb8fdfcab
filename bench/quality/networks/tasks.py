"""Noisy tasks with many weights. Each objective is minimised, and scaled so that the unit box is scored.

0 is an objective's least possible value. 1 is about that of doing nothing, or for an effort, about the most
that a good policy needs. The test functions' noise is independent even where two points share a key.
"""

import functools
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnax
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

import jaxmoea as jm

TRUE_REPEATS = 1024


class Task(NamedTuple):
    """`fn(weights, key)` gives the objectives. `exact(weights)` gives their means, if those are known."""

    fn: Callable[[Any, jax.Array], jax.Array]
    start: Any
    is_differentiable: bool = False
    exact: Callable[[Any], jax.Array] | None = None
    bounds: tuple[float, float] | None = None

    def problem(self) -> jm.Problem:
        if self.bounds is None:
            return jm.Problem.around(self.fn, self.start, noisy=True)
        return jm.Problem(self.fn, np.full(len(self.start), self.bounds[0]), self.bounds[1], noisy=True)


def true_values(task: Task) -> Callable[[Any], np.ndarray]:
    """Returns a function from a batch of weights to their true objectives, on keys that no search saw."""
    keys = jax.random.split(jax.random.key(2**30), TRUE_REPEATS)

    @jax.jit
    def of_one(weights: Any, number: int) -> jax.Array:
        if task.exact is not None:
            return task.exact(weights)
        return jax.vmap(lambda key: task.fn(weights, jax.random.fold_in(key, number)))(keys).mean(axis=0)

    def of_all(batch: Any) -> np.ndarray:
        count = len(jax.tree.leaves(batch)[0])
        return np.array([of_one(jax.tree.map(lambda leaf, i=i: leaf[i], batch), i) for i in range(count)])

    return of_all


def network(*sizes: int, seed: int = 0) -> list[dict[str, np.ndarray]]:
    """With LeCun's initialisation."""
    rng = np.random.default_rng(seed)
    return [
        {"w": np.float32(rng.normal(size=(n, m)) / np.sqrt(n)), "b": np.zeros(m, np.float32)}
        for n, m in itertools.pairwise(sizes)
    ]


def applied(layers: Any, inputs: jax.Array) -> jax.Array:
    for layer in layers[:-1]:
        inputs = jnp.tanh(inputs @ layer["w"] + layer["b"])
    return inputs @ layers[-1]["w"] + layers[-1]["b"]


def _control(
    name: str, steps: int, act: Callable[..., Any], costs: Callable[..., Any], **changes: Any
) -> Callable[..., Any]:
    """The mean costs of an episode of fixed length, which is never reset."""
    env, settings = gymnax.make(name)
    settings = settings.replace(**changes)

    def rollout(layers: Any, key: jax.Array) -> jax.Array:
        def step(carry: Any, _: None) -> Any:
            action = act(layers, carry[0])
            observation, state, reward, *_ = env.step_env(key, carry[1], action, settings)
            return (observation, state), jnp.stack(costs(state, action, reward))

        return lax.scan(step, env.reset_env(key, settings), length=steps)[1].mean(axis=0)

    return rollout


def pendulum() -> Task:
    def act(layers: Any, seen: jax.Array) -> jax.Array:
        return 2 * jnp.tanh(applied(layers, seen / jnp.array([1, 1, 4]))[0])

    fn = _control("Pendulum-v1", 100, act, lambda _, torque, reward: (-reward / 7, torque**2 / 1.5))
    return Task(fn, network(3, 64, 1))


def mountain_car() -> Task:
    def act(layers: Any, seen: jax.Array) -> jax.Array:
        return jnp.tanh(applied(layers, (seen + jnp.array([0.5, 0])) * jnp.array([2, 30]))[0])

    def costs(state: Any, force: jax.Array, _: jax.Array) -> Any:
        return 1 - jnp.clip(abs(state.position + 0.52), 0, 0.7) / 0.7, force**2 / 0.8

    return Task(_control("MountainCarContinuous-v0", 100, act, costs), network(2, 64, 1))


def cart_pole() -> Task:
    """Keep the pole up, be at a place half a metre away, and push little."""

    def act(layers: Any, seen: jax.Array) -> jax.Array:
        return (1 + jnp.tanh(applied(layers, seen * jnp.array([1, 1, 5, 1]))[0])) / 2

    def costs(state: Any, action: jax.Array, _: jax.Array) -> Any:
        return jnp.tanh(abs(state.theta) * 5), jnp.tanh(abs(state.x - 0.5) * 2), abs(2 * action - 1) * 2

    return Task(_control("CartPole-v1", 100, act, costs), network(4, 48, 1))


def reacher() -> Task:
    """Reach the goal, and spare each of the two motors."""

    def act(layers: Any, seen: jax.Array) -> jax.Array:
        return 5 * jnp.tanh(applied(layers, seen))

    def costs(state: Any, torques: jax.Array, _: jax.Array) -> Any:
        tip = jnp.stack([jnp.cos(state.angles).sum(), jnp.sin(state.angles).sum()])
        return jnp.sum((tip - state.goal_xy) ** 2) / 5, *(torques**2 / 6)

    return Task(_control("Reacher-misc", 60, act, costs), network(8, 32, 2))


def point_robot() -> Task:
    """Find a hidden goal from its distance alone, stay near the origin, and move little."""

    def act(layers: Any, seen: jax.Array) -> jax.Array:
        return 0.1 * jnp.tanh(applied(layers, seen * jnp.array([1, 1, 1, 10, 10, 1])))

    def costs(state: Any, move: jax.Array, reward: jax.Array) -> Any:
        return -reward / 1.2, jnp.sum(state.pos**2) / 1.2, jnp.mean((10 * move) ** 2) * 3

    return Task(_control("PointRobot-misc", 60, act, costs, dense_reward=True), network(6, 40, 2))


def swimmer() -> Task:
    def act(layers: Any, seen: jax.Array) -> jax.Array:
        return jnp.tanh(applied(layers, seen))

    fn = _control("Swimmer-misc", 60, act, lambda _, push, reward: (2 * (1 - reward), 2 * jnp.mean(push**2)))
    return Task(fn, network(16, 24, 2))


def acrobot() -> Task:
    """Its actions are discrete, so the objectives are step functions of the weights."""

    def act(layers: Any, seen: jax.Array) -> jax.Array:
        return jnp.argmax(applied(layers, seen))

    def costs(state: Any, action: jax.Array, _: jax.Array) -> Any:
        height = -jnp.cos(state.joint_angle1) - jnp.cos(state.joint_angle1 + state.joint_angle2)
        return 1 - jnp.clip(height + 2, 0, 1), (action != 1) / 1.1

    return Task(_control("Acrobot-v1", 80, act, costs), network(6, 32, 3))


def discrete_car() -> Task:
    """The mountain car with three actions: a full push either way, or none."""

    def act(layers: Any, seen: jax.Array) -> jax.Array:
        return jnp.argmax(applied(layers, (seen + jnp.array([0.5, 0])) * jnp.array([2, 30])))

    def costs(state: Any, action: jax.Array, _: jax.Array) -> Any:
        return 1 - jnp.clip(abs(state.position + 0.52), 0, 0.7) / 0.7, (action != 1) / 1.1

    return Task(_control("MountainCar-v0", 100, act, costs), network(2, 48, 3))


def catch() -> Task:
    """Catch a ball, and move little. Its actions are discrete too, and it either succeeds or fails."""

    def act(layers: Any, seen: jax.Array) -> jax.Array:
        return jnp.argmax(applied(layers, seen.ravel()))

    def costs(_: Any, action: jax.Array, reward: jax.Array) -> Any:
        return 12.5 * (reward < 0), (action != 1) / 0.5

    return Task(_control("Catch-bsuite", 50, act, costs), network(50, 8, 3))


def _teachers(count: int, n_in: int, n_out: int, seed: int) -> Callable[[jax.Array], jax.Array]:
    """Related functions, (batch, count, n_out): each is one that they share, plus one of its own."""
    shared, *own = (network(n_in, 8, n_out, seed=seed + i) for i in range(count + 1))
    return lambda x: jnp.stack([applied(shared, 2 * x) + applied(one, 2 * x) for one in own], axis=1)


def regression(count: int, hidden: tuple[int, ...], seed: int) -> Task:
    """One output for several related targets, on minibatches of 32."""
    targets = _teachers(count, 6, 1, seed)
    variances = jnp.mean(targets(jax.random.normal(jax.random.key(0), (4096, 6))) ** 2, axis=(0, 2))

    def losses(layers: Any, key: jax.Array) -> jax.Array:
        x = jax.random.normal(key, (32, 6))
        return jnp.mean((applied(layers, x)[:, None] - targets(x)) ** 2, axis=(0, 2)) / variances

    return Task(losses, network(6, *hidden, 1), is_differentiable=True)


def classification() -> Task:
    """One classifier for two populations whose labels differ in part, on minibatches of 32."""
    scores = _teachers(2, 10, 4, seed=40)

    def losses(layers: Any, key: jax.Array) -> jax.Array:
        x = jax.random.normal(key, (32, 10))
        labels = jax.nn.softmax(4 * scores(x))
        return -jnp.mean((labels * jax.nn.log_softmax(applied(layers, x))[:, None]).sum(axis=2), axis=0) / 2

    return Task(losses, network(10, 32, 4), is_differentiable=True)


def with_noise(exact: Callable[[jax.Array], jax.Array], level: float) -> Callable[..., jax.Array]:
    def noisy(x: jax.Array, key: jax.Array) -> jax.Array:
        f, own = exact(x), lax.bitcast_convert_type(lax.stop_gradient(x[:64]), jnp.uint32).sum()
        return f + level * jax.random.normal(jax.random.fold_in(key, own), f.shape)

    return noisy


def _optima(seed: int, *shape: int) -> np.ndarray:
    return np.float32(np.random.default_rng(seed).uniform(0.2, 0.8, shape))


def concave() -> Task:
    """DTLZ2 with two objectives, 100 variables and its optimum off centre."""
    optimum = _optima(1, 99)

    def exact(x: jax.Array) -> jax.Array:
        angle = x[0] * jnp.pi / 2
        return (1 + jnp.sum((x[1:] - optimum) ** 2)) * jnp.stack([jnp.cos(angle), jnp.sin(angle)]) / 1.5

    return Task(with_noise(exact, 0.05), np.float32(_optima(2, 100)), True, exact, bounds=(0, 1))


def _ellipsoids(n_var: int, n_obj: int, condition: float, noise: float, seed: int) -> Task:
    """Each objective is the squared distance from an optimum of its own, with unlike weights."""
    rng = np.random.default_rng(seed)
    start = np.float32(0.3 * rng.normal(size=n_var))
    optima = np.float32(start + 0.2 * rng.normal(size=n_var) + 0.1 * rng.normal(size=(n_obj, n_var)))
    weights = np.float32(condition ** rng.uniform(size=n_var))
    weights /= ((start - optima) ** 2 @ weights).mean()

    def exact(x: jax.Array) -> jax.Array:
        return (x - optima) ** 2 @ weights

    return Task(with_noise(exact, noise), start, True, exact)


def pieces() -> Task:
    """A front in three pieces, like ZDT3's, whose 300 variables have optima that move along it."""
    first, last = _optima(5, 2, 299)

    def exact(x: jax.Array) -> jax.Array:
        distance = 0.3 * jnp.sum((x[1:] - first - 0.3 * x[0] * (last - first)) ** 2)
        return jnp.stack([x[0], 1 - x[0] + 0.12 * jnp.sin(6 * jnp.pi * x[0])]) / 1.1 + distance

    return Task(with_noise(exact, 0.03), np.float32(_optima(6, 300)), True, exact, bounds=(0, 1))


TUNING: dict[str, Callable[[], Task]] = {
    "pendulum": pendulum,
    "mountain-car": mountain_car,
    "cart-pole": cart_pole,
    "reacher": reacher,
    "swimmer": swimmer,
    "catch": catch,
    "regression-3": functools.partial(regression, 3, (48,), seed=10),
    "concave-100": concave,
    "ellipsoids-2000": functools.partial(_ellipsoids, 2000, 3, condition=10, noise=0.02, seed=3),
}
HELD_OUT: dict[str, Callable[[], Task]] = {
    "point-robot": point_robot,
    "discrete-car": discrete_car,
    "acrobot": acrobot,
    "classification": classification,
    "regression-4": functools.partial(regression, 4, (16, 16), seed=20),
    "pieces-300": pieces,
    "ellipsoids-10000": functools.partial(_ellipsoids, 10_000, 2, condition=1000, noise=0.005, seed=4),
}
