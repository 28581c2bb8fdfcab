import jax
import jax.numpy as jnp
import pytest

import jaxmoea as jm
from jaxmoea.algorithms import Selection
from jaxmoea.operators import keep_best
from tests.custom import Crowded, SuccessRule


class KeepsTheWorst(jm.algorithms.Algorithm):
    def select(self, f, mask, memory, turn):
        return keep_best(self.size, mask, -f.sum(axis=1)), memory


class KeepsFailedRows(jm.algorithms.Algorithm):
    def select(self, f, mask, memory, turn):
        return keep_best(self.size, jnp.ones_like(mask), f.sum(axis=1)), memory


class RevivesFailedRows(Crowded):
    def survive(self, population, children, memory, turn):
        return super().survive(population, children._replace(mask=jnp.ones_like(children.mask)), memory, turn)


class ChangesShape(jm.algorithms.Algorithm):
    def select(self, f, mask, memory, turn):
        return keep_best(self.size - 1, mask, f.sum(axis=1)), memory


class RemembersNaN(Crowded):
    def start(self, population, seed):
        return population, jnp.zeros(population.f.shape[1])

    def select(self, f, mask, memory, turn):
        selection, _ = super().select(f, mask, memory, turn)
        return selection, f.mean(axis=0) / jnp.ptp(f, axis=0)


class LeavesTheBox(Crowded):
    def propose(self, population, memory, space, turn):
        return super().propose(population, memory, space, turn).at[0, 0].add(0.5)


class CallsBack(Crowded):
    def select(self, f, mask, memory, turn):
        return super().select(jax.pure_callback(abs, f, f, vmap_method="sequential"), mask, memory, turn)


class SizeIsNotStatic(jm.algorithms.Algorithm):
    extra: int = 3

    def select(self, f, mask, memory, turn):
        return Selection(jnp.arange(self.size + self.extra)[: self.size], mask[: self.size]), memory


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        (KeepsTheWorst, "'improves': the distance from the front went from"),
        (KeepsFailedRows, "'failed evaluations lose'"),
        (RevivesFailedRows, "'failed evaluations lose'"),
        (ChangesShape, r"'fixed shapes': state.population.x is float32\[15, 5\] at the start"),
        (RemembersNaN, "'finite state': with an objective with no range, state/memory holds a NaN"),
        (LeavesTheBox, "'legal points': it proposed"),
        (CallsBack, "'no host callbacks'"),
        (SizeIsNotStatic, "'fixed shapes'.*declare it with jm.algorithms.static"),
    ],
)
def test_names_the_broken_rule(kind, message):
    with pytest.raises(AssertionError, match=f"(?s){kind.__name__} breaks the rule {message}"):
        jm.testing.check_algorithm(kind)


def test_passes_a_sound_algorithm_with_a_learning_operator():
    assert jm.testing.check_algorithm(Crowded(pop_size=200, variation=SuccessRule())) is None


def test_refuses_what_is_no_algorithm():
    with pytest.raises(TypeError, match="needs an algorithm"):
        jm.testing.check_algorithm(jm.variation.Genetic())
