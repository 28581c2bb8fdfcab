"""One point's constrained descent, for `polish`: an optimiser's steps, projected onto linearised limits.

Variables are measured as shares of their ranges. A point's "rows" are everything that must stay at most 0:
one for each objective, which keeps it near the aimed-at path, then the constraints, each equality twice.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.problem import traced
from jaxmoea.problem.problem import Problem
from jaxmoea.programs.user_functions import Jit

_ACTIVE_SET_ROUNDS = 12
# Only so many rows, the nearest to their limits, enter a projection.
_MAX_ROWS = 64
_dot = functools.partial(jnp.matmul, precision=lax.Precision.HIGHEST)


class Points(NamedTuple):
    """Evaluated points, with `f` minimised."""

    x: Any
    f: Any
    violation: Any


class Aim(NamedTuple):
    """Where a point should go.

    It minimises Σ `weights` · f/`span`. If it is `guarded`, no objective may worsen, and each must get
    `strictness` times its share of the total gain, on a path that leads along `shift` and then along `ray`.
    """

    weights: Any
    span: Any
    shift: Any
    ray: Any
    strictness: Any
    guarded: Any


class _Walk(NamedTuple):
    x: jax.Array
    rows: jax.Array  # the loss comes first
    slopes: jax.Array
    curvature: jax.Array  # of each row, along the last step tried
    optimizer_state: Any
    factor: jax.Array  # multiplies the optimiser's steps
    reach: jax.Array  # the length of its last step
    radius: jax.Array  # bounds any step
    pushes: jax.Array  # the last multipliers
    best: Points
    score: jax.Array  # the best point's excess over the constraints, and its loss
    evaluations: jax.Array
    failures: jax.Array


def values(problem: Problem, x: jax.Array) -> jax.Array:
    """Returns one point's minimised objectives, followed by all that is at most 0 if it is feasible."""
    f, g, h = jax.tree.map(lambda part: part[0], traced.evaluated(problem, x[None], None))
    parts = [f * problem.signs, *([] if g is None else [g])]
    if h is not None:
        parts += [h - problem.tolerance, -h - problem.tolerance]
    return jnp.concatenate(parts)


@functools.partial(Jit, static_argnums=(1, 2))
def descend(
    problem: Problem, optimizer: Any, jacobian: Callable[..., Any], start: Points, aim: Aim, steps: jax.Array
) -> tuple[Points, jax.Array, jax.Array]:
    """Returns the best point that each walk met, and its counts of evaluations and failures."""
    return jax.vmap(functools.partial(_descend, optimizer, jacobian, problem), (0, 0, 0))(start, aim, steps)


def _descend(
    optimizer: Any, jacobian: Callable[..., Any], problem: Problem, start: Points, aim: Aim, steps: jax.Array
) -> tuple[Points, jax.Array, jax.Array]:
    m, space, dtype = problem.n_obj, problem.space, start.x.dtype
    eps = float(jnp.finfo(dtype).eps)
    width = jnp.asarray(space.upper - space.lower, dtype)
    if space.discrete is not None:
        width = jnp.where(space.discrete, 0, width)
    per_width = jnp.where(width > 0, 1 / width, 0)

    def linearized(x: jax.Array) -> tuple[jax.Array, jax.Array]:
        slopes, value = jacobian(lambda x: (values(problem, x),) * 2, has_aux=True)(x)
        return value, _finite(slopes * width)

    first, first_slopes = linearized(start.x)
    steepest = jnp.abs(first_slopes).max(axis=1)
    unit = jnp.append(jnp.where(aim.span > 0, aim.span, steepest[:m]), steepest[m:])
    unit = jnp.where(unit > 0, jnp.maximum(unit, 1e-4 * steepest), jnp.where(first != 0, jnp.abs(first), 1))
    # Points stay this far inside a constraint, so that they are feasible however it is rounded next time.
    rounding = 2 * eps * (jnp.abs(first) + _dot(jnp.abs(first_slopes), jnp.abs(start.x) * per_width))
    guard = jnp.where(first <= 0, jnp.minimum(rounding, -first), 0)[m:]
    ceiling = jnp.where(aim.guarded, jnp.minimum(first[:m], start.f + rounding[:m]), jnp.inf)
    equalities = jax.eval_shape(lambda x: traced.evaluated(problem, x[None], None), start.x).equalities
    is_equality = jnp.arange(len(first)) >= len(first) - (0 if equalities is None else 2 * equalities.size)
    widest_margin = jnp.where(is_equality, problem.tolerance / (2 * unit), jnp.inf)

    def as_rows(value: jax.Array, slopes: jax.Array) -> tuple[jax.Array, jax.Array]:
        change, slopes = (value[:m] - first[:m]) / unit[:m], slopes / unit[:, None]
        loss, gradient = _dot(aim.weights, change), _dot(aim.weights, slopes[:m])
        due, shares = _path(-loss, aim.shift / unit[:m], aim.ray / unit[:m])
        lag = jnp.where(aim.guarded, change + aim.strictness * due, -1)
        lag_slopes = jnp.where(aim.guarded, slopes[:m] - aim.strictness * shares[:, None] * gradient, 0)
        rows = jnp.concatenate([loss[None], lag, value[m:] / unit[m:]])
        return rows, _finite(jnp.vstack([gradient, lag_slopes, slopes[m:]]))

    def excess(value: jax.Array) -> jax.Array:
        return jnp.maximum(value[m:] + guard, 0).sum()

    def step(walk: _Walk) -> _Walk:
        rows, gradient = walk.rows[1:], walk.slopes[0]
        norms = jnp.maximum(jnp.linalg.norm(walk.slopes[1:], axis=1), 1e-12)
        normals = walk.slopes[1:] / norms[:, None]
        low, high = (space.lower - walk.x) * per_width, (space.upper - walk.x) * per_width
        if space.is_open:  # the box goes with the point
            low, high = (low - high) / 2, (high - low) / 2

        def room(length: jax.Array) -> jax.Array:
            """How far a step of that length may go towards each row's limit."""
            bend = walk.curvature * length**2
            # A path's rows have slack of their own.
            caution = jnp.where(jnp.arange(len(rows)) < m, 1 - aim.strictness, 1) * jnp.abs(bend) / 2
            return -(rows + bend + jnp.minimum(caution + 2 * rounding / unit, widest_margin)) / norms

        # The optimiser sees the gradient without the part that nearby limits would block.
        pull = jnp.maximum(jnp.linalg.norm(gradient), 1e-18)
        limits = (jnp.maximum(room(walk.reach), 0) / walk.reach, low / walk.reach, high / walk.reach)
        downhill, pushes = project(-gradient / pull, normals, *limits, walk.pushes)
        position = (walk.x - space.lower) * per_width
        update, optimizer_state = optimizer.update(-downhill * pull, walk.optimizer_state, position)

        wanted = _shortened(_finite(walk.factor * update).astype(dtype) * (high > low), walk.radius)
        reach = jnp.linalg.norm(wanted)
        allowed = jnp.maximum(room(reach), -walk.radius / 2)
        # With the blocked part put back, the step stays on those limits: it would lose by leaving them.
        pressed = wanted - 3 * reach * (gradient / pull + downhill)
        move, _ = project(pressed, normals, allowed, low, high, 3 * reach * pushes)
        x = jnp.clip(walk.x + _shortened(move, walk.radius) * width, *space.limits).astype(dtype)
        move = (x - walk.x) * per_width
        length = jnp.linalg.norm(move)

        value, slopes = linearized(x)
        new_rows, slopes = as_rows(value, slopes)
        works = jnp.isfinite(value).all()
        # A step is taken if it gains more than its overstepping will cost to undo, or undoes much of that.
        over, new_over = (jnp.maximum(r[1:], 0) / norms for r in (walk.rows, new_rows))
        gains = new_rows[0] + pull * _dot(2 * pushes + 1, new_over - over) < walk.rows[0]
        accepted = works & (gains | (new_over.sum() < 0.7 * over.sum()))
        unforeseen = new_rows[1:] - rows - _dot(walk.slopes[1:], move)
        unforeseen = jnp.where(jnp.abs(unforeseen) > rounding / unit, unforeseen, 0)

        score = jnp.stack([excess(value), new_rows[0]])
        found = Points(x, value[:m], jnp.maximum(value[m:], 0).sum())
        is_best = works & (found.f <= ceiling).all() & (found.violation <= start.violation)
        is_best &= (score[0] < walk.score[0]) | ((score[0] == walk.score[0]) & (score[1] < walk.score[1]))
        moved = walk._replace(x=x, rows=new_rows, slopes=slopes)
        return _either(accepted, moved, walk)._replace(
            curvature=_finite(unforeseen / jnp.maximum(length, reach) ** 2),
            optimizer_state=optimizer_state,
            factor=jnp.clip(walk.factor * jnp.where(accepted, 1.5, 0.4), 1e-8, 1e4),
            reach=jnp.maximum(reach, 10 * eps),
            radius=jnp.clip(walk.radius * jnp.where(accepted, 2, 0.5), eps / 2, 1),
            pushes=pushes,
            best=_either(is_best, found, walk.best),
            score=jnp.where(is_best, score, walk.score),
            evaluations=walk.evaluations + 1,
            failures=walk.failures + ~works,
        )

    zeros, one = jnp.zeros_like(first), jnp.ones((), dtype)
    walk = _Walk(
        start.x,
        *as_rows(first, first_slopes),
        curvature=zeros,
        optimizer_state=optimizer.init((start.x - space.lower) * per_width),
        factor=one,
        reach=one / 100,
        radius=one,
        pushes=zeros,
        best=start,
        score=jnp.stack([excess(first), 0]),
        evaluations=jnp.int32(1),
        failures=jnp.int32(0),
    )
    walk = lax.while_loop(lambda walk: (walk.evaluations <= steps) & (walk.radius > eps), step, walk)
    return (
        walk.best._replace(f=jnp.where(aim.guarded, jnp.minimum(walk.best.f, start.f), walk.best.f)),
        walk.evaluations,
        walk.failures,
    )


def _path(gain: jax.Array, shift: jax.Array, ray: jax.Array) -> tuple[jax.Array, jax.Array]:
    """What each objective is due out of a total gain, and its share of any more."""
    first, second = (jnp.where(leg.sum() > 0, leg / leg.sum(), 1 / len(leg)) for leg in (shift, ray))
    past = gain >= shift.sum()
    on_ray = past | (shift.sum() == 0)
    return jnp.where(on_ray, shift + (gain - shift.sum()) * second, gain * first), jnp.where(
        on_ray, second, first
    )


def project(
    target: jax.Array, normals: jax.Array, room: jax.Array, low: jax.Array, high: jax.Array, guess: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Returns the projection p of `target` on `normals` · p ≤ `room`, `low` ≤ p ≤ `high`; and multipliers.

    A few rounds of the primal-dual active-set method, from a `guess` at the multipliers. Limits that conflict
    are met as nearly as they can be. The caller judges the step by evaluating it.
    """
    if len(room) > _MAX_ROWS:
        nearest = lax.top_k(-room, _MAX_ROWS)[1]
        p, pushes = project(target, normals[nearest], room[nearest], low, high, guess[nearest])
        return p, jnp.zeros_like(guess).at[nearest].set(pushes)
    softness = 10 * float(jnp.finfo(target.dtype).eps)

    def sets(pushes: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
        unclipped = target - _dot(pushes, normals)
        p = jnp.clip(unclipped, low, high)
        over = jnp.where(pushes > 0, 0, _dot(normals, p) - room)
        return (p, (pushes > 0) | ((over > 0) & (over == over.max())), (unclipped > low) & (unclipped < high))

    def improve(carry: tuple) -> tuple:
        rounds, _, _, p, active, free = carry
        moving = normals * free * active[:, None]
        gram = _dot(moving, moving.T) + softness * jnp.eye(len(room), dtype=target.dtype)
        over = jnp.where(active, _dot(normals, jnp.where(free, target, p)) - room, 0)
        pushes = jnp.maximum(_finite(_solve(gram, over, active)), 0)
        p, now_active, now_free = sets(pushes)
        # If a row lets go, the others' multipliers are too large to judge by: solve again without it.
        released = (active & (pushes == 0)).any()
        now_active, now_free = _either(released, (pushes > 0, free), (now_active, now_free))
        return (
            rounds + 1,
            (now_active != active).any() | (now_free != free).any(),
            pushes,
            p,
            now_active,
            now_free,
        )

    carry = (0, True, guess, *sets(guess))
    _, _, pushes, p, _, _ = lax.while_loop(lambda c: (c[0] < _ACTIVE_SET_ROUNDS) & c[1], improve, carry)
    return p, pushes


def _solve(matrix: jax.Array, right: jax.Array, active: jax.Array) -> jax.Array:
    """Gauss-Jordan on the `active` rows of a small positive definite system; the others are all 0."""

    passed = jnp.cumsum(active, dtype=jnp.int32)

    def eliminate(done: jax.Array, table: jax.Array) -> jax.Array:
        i = (passed <= done).sum()
        row = table[i] / table[i, i]
        return jnp.where((jnp.arange(len(table)) == i)[:, None], row, table - table[:, i, None] * row)

    return lax.fori_loop(jnp.int32(0), passed[-1], eliminate, jnp.column_stack([matrix, right]))[:, -1]


def _finite(array: jax.Array) -> jax.Array:
    return jnp.where(jnp.isfinite(array), array, 0)


def _shortened(vector: jax.Array, length: jax.Array) -> jax.Array:
    return vector * jnp.minimum(1, length / jnp.linalg.norm(vector))


def _either(condition: jax.Array, this: Any, that: Any) -> Any:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), this, that)
