import jax
from scipy.optimize import linear_sum_assignment

from bench.speed import assignment
from jaxmoea_kernels.assignment.solver import assign


def test_the_matrices_have_a_row_for_each_weight_and_a_solution(monkeypatch):
    monkeypatch.setattr(assignment, "BATCH", 2)
    monkeypatch.setattr(assignment, "GENERATIONS", 2)
    batch = assignment.matrices(3, "UDH", "tch")
    assert batch.shape == (2, 120, 240)
    optimal = [linear_sum_assignment(cost)[1] for cost in batch]
    assert abs(assignment.excess(batch, jax.vmap(assign)(batch).columns, optimal)) < 1e-5
