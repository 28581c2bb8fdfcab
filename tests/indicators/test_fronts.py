"""A front or a result is scored in its objectives' own names and signs."""

import dataclasses

import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea import indicators
from tests.studies.support import made_up_result

F = np.array([[1.0, 20], [2, 50], [4, 60]])
FRONT = jm.Front(
    x=F[:, :1], f=F, objective_names=("cost", "yield"), variable_names=("size",), maximize=(False, True)
)
TRUE = dataclasses.replace(
    FRONT, f=F[:, ::-1] + [5, -0.5], objective_names=("yield", "cost"), maximize=(True, False)
)
SIGNS = np.array([1, -1])


def test_the_reference_point_is_in_the_objectives_own_signs():
    for ref in ([5, 10], {"yield": 10, "cost": 5}):
        assert indicators.hypervolume(FRONT, ref) == 4 * 10 + 3 * 30 + 1 * 10
    assert indicators.hypervolume_contributions(FRONT, [5, 10]).tolist() == [10, 60, 10]
    assert indicators.hypervolume(FRONT, 1, ideal=[1, 60], nadir=[5, 10]) == pytest.approx(140 / 200)
    with pytest.raises(ValueError, match="where one is maximised"):
        indicators.hypervolume(FRONT, 1, ideal=[1, 10], nadir=[5, 60])


@pytest.mark.parametrize("name", ["igd", "igd_plus", "gd", "epsilon", "spread"])
def test_the_true_front_is_a_front_a_table_or_an_array(name):
    indicator, true = getattr(indicators, name), TRUE.f[:, ::-1]
    for given in (TRUE, TRUE.to_pandas(), true):
        assert indicator(FRONT, given) == indicator(F * SIGNS, true * SIGNS)
    with pytest.raises(ValueError, match="which objectives are maximised"):
        indicator(F, TRUE)


@pytest.mark.parametrize("name", ["r2", "i_lap", "d_lap", "d_parallel", "d_perpendicular"])
def test_directions_start_at_the_ideal_point(name):
    indicator, directions = getattr(indicators, name), [[0.75, 0.25], [0.5, 0.5]]
    assert indicator(FRONT, directions, ideal=[0, 70]) == indicator(F * SIGNS, directions, ideal=[0, -70])


def test_only_the_feasible_members_of_a_result_count():
    result = made_up_result(np.stack([F, F]), maximize=(False, True))
    result = dataclasses.replace(result, violation=np.array([[0, 0, 0], [0, 1, 0]]))
    assert indicators.hypervolume(result, [5, 10]).tolist() == [140, 80]
