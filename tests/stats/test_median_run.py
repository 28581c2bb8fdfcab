import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.stats import median_run
from tests.studies.support import made_up_result, stored_study

# Each run is one point on the diagonal, so its hypervolume falls as this grows.
PLACES = [0.5, 0.1, 0.9, 0.3, 0.4]
RESULT = made_up_result([[[place, place]] for place in PLACES])


def test_of_a_result():
    assert median_run(RESULT, "zdt1").f.tolist() == [[[0.4, 0.4]]]
    with pytest.raises(ValueError, match="other objectives"):
        median_run(RESULT, "dtlz2")


def test_of_a_study_and_of_some_of_its_rows(tmp_path):
    frame = stored_study(tmp_path, {"a": made_up_result(np.ones((5, 1, 2))), "b": RESULT})
    assert median_run(frame, "ZDT1", "b").f.tolist() == [[[0.4, 0.4]]]
    some = frame[(frame["algorithm"] == "b") & (frame["run"] > 0)]
    assert median_run(some[::-1], jm.problems.get("zdt1")).f.tolist() == [[[0.4, 0.4]]]
    assert median_run(some[1:3]).f.tolist() == [[[0.9, 0.9]]]


def test_a_frame_that_cannot_find_its_cells_says_why(tmp_path):
    frame = stored_study(tmp_path / "study", {"a": RESULT, "b": RESULT})
    frame.to_csv(tmp_path / "runs.csv")
    read = pd.read_csv(tmp_path / "runs.csv")
    assert median_run(read, algorithm="a", directory=tmp_path / "study").f.shape == (1, 1, 2)
    for rows, options, error, message in [
        (read, {"algorithm": "a"}, TypeError, "forgets it in a CSV file"),
        (frame, {"algorithm": "a", "directory": tmp_path}, FileNotFoundError, "lacks zdt1_m2_a"),
        (frame.drop(columns="file"), {"algorithm": "a"}, ValueError, "run it with directory="),
        (frame, {}, ValueError, r"one of the study's, \['a', 'b'\]"),
        (frame, {"problem": "zdt2"}, ValueError, "did you mean 'zdt1'"),
        (pd.concat([frame, frame.assign(problem="p")]), {}, ValueError, "problem must be one of"),
        (pd.concat([frame, frame.assign(n_obj=3)]), {}, ValueError, r"with \[2, 3\] objectives"),
    ]:
        with pytest.raises(error, match=message):
            median_run(rows, **options)
