"""Any order of asking, telling, reopening and editing, against a plain list."""

import tempfile
from pathlib import Path

import moocore
import numpy as np
import pandas as pd
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

import jaxmoea as jm
from tests.engine.support import X, points, table


def true_values(x):
    return [x[0] + (x[1] - 0.5) ** 2 + x[2] / 7, 1 - x[0] + (x[1] - 0.5) ** 2 + x[3] / 11]


class Campaign(RuleBasedStateMachine):
    @initialize(kinds=st.sampled_from([["log"], ["checkpoint"], ["log", "checkpoint"]]))
    def begin(self, kinds):
        self.folder = tempfile.TemporaryDirectory()
        self.files = {kind: Path(self.folder.name) / kind for kind in kinds}
        # Each point that was told, with its values or None; and those that are out.
        self.told, self.out, self.upper = [], [], 0.8
        self.reopen()

    def teardown(self):
        if hasattr(self, "optimizer"):
            self.optimizer.close()
            self.folder.cleanup()

    @rule()
    def reopen(self):
        self.optimizer = jm.Optimizer(jm.Problem(None, [0] * 4, self.upper, n_obj=2), "auto", **self.files)

    @rule(upper=st.sampled_from([0.6, 0.8, 1.0]))
    def change_the_bounds(self, upper):
        self.upper = upper
        self.reopen()

    @rule(count=st.integers(1, 14))
    def ask(self, count):
        new = list(map(tuple, self.optimizer.ask(count)))
        assert len(set(new) - set(self.out) - {x for x, _ in self.told}) == count
        assert np.max(new) <= self.upper
        self.out += new

    @precondition(lambda self: self.out)
    @rule(random=st.randoms(use_true_random=False), count=st.integers(1, 14), failures=st.integers(0, 2))
    def tell_in_any_order(self, random, count, failures):
        chosen = random.sample(self.out, min(count, len(self.out)))
        self.out = [x for x in self.out if x not in chosen]
        self.tell([(x, None if i < failures else true_values(x)) for i, x in enumerate(chosen)])

    @rule(count=st.integers(1, 3))
    def tell_other_points(self, count):
        chosen = np.random.default_rng([len(self.told), len(self.out), count]).random((count, 4)) * self.upper
        if not points(chosen) & {x for x, _ in self.told}:
            self.tell([(tuple(x), true_values(x)) for x in chosen])

    def tell(self, rows):
        self.optimizer.tell([f or [np.nan] * 2 for _, f in rows], x=[x for x, _ in rows])
        self.told += rows

    @precondition(lambda self: self.told and "log" in self.files)
    @rule(random=st.randoms(use_true_random=False))
    def delete_rows(self, random):
        gone = random.sample(range(len(self.told)), min(3, len(self.told)))
        pd.read_csv(self.files["log"], dtype=str).drop(index=gone).to_csv(self.files["log"], index=False)
        self.told = [row for i, row in enumerate(self.told) if i not in gone]
        self.reopen()

    @invariant()
    def nothing_is_lost_and_the_front_is_the_lists(self):
        if "log" in self.files and self.told:
            rows = table(self.files["log"])
            assert list(map(tuple, rows[X].to_numpy())) == [x for x, _ in self.told]
            np.testing.assert_array_equal(rows[["f1", "f2"]], [f or [np.nan] * 2 for _, f in self.told])
        counted = [f for x, f in self.told if max(x) <= self.upper]
        assert self.optimizer.evaluations == len(counted)
        if len(f := np.array([f for f in counted if f])):
            result = self.optimizer.result()
            assert (result.evaluations[0], result.failures[0]) == (len(counted), len(counted) - len(f))
            assert points(result.front().f) == points(f[moocore.is_nondominated(f)])


TestCampaign = Campaign.TestCase
TestCampaign.settings = settings(
    max_examples=12,
    stateful_step_count=30,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
