"""The scripts in examples/, at a small size."""

import itertools

import moocore
import numpy as np
import pytest
from matplotlib import pyplot

import jaxmoea as jm
from examples import controller, ode_fit, outside_program, portfolio, tour

SMALL = jm.algorithms.NSGA2(pop_size=10)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")

    def front_of(example, *arguments):
        front = example.main(*arguments)
        assert (tmp_path / f"{example.__name__.split('.')[1]}.png").read_bytes().startswith(b"\x89PNG")
        return front

    yield front_of
    pyplot.close("all")


def test_ode_fit_finds_each_experiments_rates(run):
    front = run(ode_fit, SMALL, 1500)
    np.testing.assert_allclose(front.x[[0, -1]], [[0.8, 0.15], [1.6, 0.3]], rtol=0.25)


def test_controller_gives_networks_back(run):
    front = run(controller, SMALL, 50)
    assert front.x.shape[1] == 392
    assert controller.costs(front[-1].variables)["energy"] == pytest.approx(front[-1]["energy"], rel=0.01)


def test_tour_of_nine_cities_finds_the_enumerated_front(run):
    orders = np.array([(0, *rest) for rest in itertools.permutations(range(1, 9)) if rest[0] < rest[-1]])
    tables = tour.places_and_tables(9)[1].values()
    f = np.column_stack([table[orders, np.roll(orders, -1, axis=1)].sum(axis=1) for table in tables])
    true, found = moocore.filter_dominated(f), run(tour, "auto", 20_000, 9).f
    alike = np.isclose(true[:, None], found, rtol=1e-6).all(axis=2)
    assert alike.any(axis=0).all()
    assert alike.any(axis=1).all()


def test_portfolio_is_fully_invested(run):
    weights = run(portfolio, SMALL, 100).x
    np.testing.assert_allclose(weights.sum(axis=1), 1, rtol=1e-6)
    assert weights.reshape(-1, 3, 4).sum(axis=1).max() < 0.4 + 1e-6


def test_outside_program_keeps_its_constraint(run):
    beam = run(outside_program, SMALL, 20).variables
    assert (6e4 / (beam["width"] * beam["height"] ** 2) <= 250e6).all()
