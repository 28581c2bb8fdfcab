"""Each move beside the same move on a list."""

import itertools

import jax
import numpy as np

from jaxmoea.operators import orders as plain
from jaxmoea.operators.adaptive import orders as guided
from jaxmoea_kernels.random import permutations

RNG, SEED = np.random.default_rng(0), np.array([1, 2], np.uint32)
ORDERS, MATES = RNG.permuted(np.tile(np.arange(8, dtype=np.int32), (2, 300, 1)), axis=2)
I, J = np.sort(RNG.integers(8, size=(2, 300, 1), dtype=np.int32), axis=0)  # noqa: E741


def test_moves_between_two_places():
    def all_moves(orders, mates, i, j):
        moves = permutations.reversed_between, permutations.swapped
        rotated = permutations.rotated_between(orders, i, j, -1)
        return *(move(orders, i, j) for move in moves), rotated, permutations.crossed(orders, mates, i, j)

    found = np.stack(jax.jit(all_moves)(ORDERS, MATES, I, J), axis=1).tolist()
    for ours, order, mate, i, j in zip(found, ORDERS.tolist(), MATES.tolist(), I.flat, J.flat, strict=True):
        before, stretch, after = order[:i], order[i : j + 1], order[j + 1 :]
        swapped, rest = list(order), [item for item in mate if item not in stretch]
        swapped[i], swapped[j] = order[j], order[i]
        assert ours == [
            before + stretch[::-1] + after,
            swapped,
            before + stretch[-1:] + stretch[:-1] + after,
            rest[:i] + stretch + rest[i:],
        ]


def links(order):
    return set(map(frozenset, itertools.pairwise(order)))


def test_guided_moves_copy_a_link_or_a_place_and_every_move_changes_the_order():
    for move in (guided.link_by_reversal, guided.link_by_shift, guided.place_by_swap):
        for child, order, mate in zip(
            np.asarray(jax.jit(move)(ORDERS, MATES, SEED)), ORDERS, MATES, strict=True
        ):
            assert sorted(child) == list(range(8))
            if move is guided.place_by_swap:
                assert (child == mate).sum() > (order == mate).sum()
            else:
                assert links(child) & links(mate) - links(order)
    for move in (plain.reversal, plain.shift, plain.swap):
        children = np.asarray(jax.jit(move)(ORDERS, SEED))
        assert (np.sort(children) == np.arange(8)).all()
        assert (children != ORDERS).any(axis=1).all()


def test_orders_are_numbered_lexicographically_and_any_keys_give_an_order():
    every = np.array(list(itertools.permutations(range(5))), np.int32)
    np.testing.assert_array_equal(jax.jit(permutations.numbers)(every), np.arange(120))
    np.testing.assert_array_equal(
        jax.jit(jax.vmap(lambda n: permutations.numbered(n, 5)))(np.arange(120)), every
    )
    keys = RNG.integers(-2, 3, (50, 8)).astype(np.float32)
    np.testing.assert_array_equal(jax.jit(permutations.ranks)(keys), keys.argsort(kind="stable").argsort())
