"""What the page is given, which needs no browser."""

import json
import re

import numpy as np
import pytest

import jaxmoea as jm
from bench import browser
from jaxmoea.explorer import view
from tests.explorer.support import front, german_motors


def held(shown, name):
    return json.loads(
        re.search(f'<script id="{name}" type="application/json">(.*)</script>', shown._page())[1]
    )


def test_pins_are_solutions_parts_or_rows_of_any_front():
    ours, theirs = front(), front(2.0)

    def pins(given):
        return [
            tuple(pin.values()) for pin in held(ours.explore(theirs, pins=given), "start")["choice"]["pins"]
        ]

    assert pins([ours[10:][2], theirs[3], -1, ours[12]]) == [(12, ""), (24, ""), (20, "")]
    assert pins(theirs[theirs["mass"] > 2.92]) == [(40, ""), (41, "")]
    assert pins({"best": ours.knee(), "ends": np.array([0, 20])}) == [
        (ours.knee().index, "best"),
        (0, "ends"),
        (20, "ends"),
    ]
    tied = jm.Front.from_table({"a": [0, 1, 1], "b": [1, 0, 0], "name": list("xyz")}, ["a", "b"])
    assert held(tied.explore(pins=tied[2:]), "start")["choice"]["pins"] == [{"design": 2, "name": ""}]


def test_other_data_or_pins_are_kept_under_another_key():
    views = front().explore(), front().explore(), front().explore(pins=[0]), front(1.0).explore()
    first, *others = (held(one, "start")["key"] for one in views)
    assert [key == first for key in others] == [True, False, False]


def test_a_part_of_a_table_accounts_for_all_its_rows_and_dominated_ones_give_way(tmp_path, monkeypatch):
    monkeypatch.setattr(view, "MOST_CELLS", 18)
    data = held(german_motors(tmp_path)[:2].explore(), "data")
    (source,) = data["sources"]
    assert source["count"] == 8
    assert [one["rows"] for one in source["leftOut"]] == [[6, 8], [4, 5, 9], [7]]
    assert data["columns"][-1]["values"] == [3, 10, 6]


def test_refusals(monkeypatch):
    with pytest.raises(ValueError, match="the same objective_names"):
        front().explore(browser.sphere(5, 3))
    with pytest.raises(ValueError, match="nothing to explore"):
        front()[:0].explore()
    with pytest.raises(ValueError, match="in none of the fronts"):
        front().explore(pins=[front(2.0)[0]])
    with pytest.raises(ValueError, match="a row in pins must be"):
        front().explore(pins=[21])
    for wrong in ("knee", [True], [0.5]):
        with pytest.raises(TypeError, match="pins must hold solutions"):
            front().explore(pins=wrong)
    monkeypatch.setattr(view, "MOST_CELLS", 100)
    with pytest.raises(ValueError, match=r"21 designs of 5 columns.*subset"):
        front().explore()
