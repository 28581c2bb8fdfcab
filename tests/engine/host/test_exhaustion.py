"""An anytime run evaluates each design of a small space once, and then ends."""

import itertools
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.engine.generation.designs import Scan
from jaxmoea.engine.generation.reproduction import Proposal
from jaxmoea.engine.plan import checked_plan
from jaxmoea.engine.sampling.algorithm_state import AlgorithmState
from jaxmoea.engine.sampling.bayesian import BayesianSampler
from jaxmoea.engine.sampling.run_record import RunRecord
from jaxmoea.engine.sampling.unseen import UnseenDesigns
from tests.engine.support import ANYTIME, Counted, values
from tests.simulators import plain


class Shares:
    """Four shares in steps, which sum to 1. It counts the calls of its function and of `requires`."""

    def __init__(self, step=0.1, **options):
        self.calls, self.checks = [], []
        variables = dict.fromkeys("abcd", jm.Real(0, 1, step=step))
        usual = {"variables": variables, "requires": self.requires, "traceable": False, "n_obj": 2}
        self.problem = jm.Problem(self.blend, **usual | options)

    def requires(self, v):
        self.checks.append(len(self.calls))
        return abs(sum(v.values()) - 1) - 1e-9

    def blend(self, v, *rng):
        self.calls.append(tuple(v.values()))
        return plain(np.array(self.calls[-1]))


def assert_exhausted(result, calls, count):
    assert (result.status.tolist(), result.evaluations.tolist()) == (["exhausted"], [count])
    assert len(calls) == len(set(calls)) == count


def test_shares_are_evaluated_once_each_at_a_steady_cost(monkeypatch):
    shares, rounds, ask = Shares(), [], AlgorithmState.ask
    monkeypatch.setattr(AlgorithmState, "ask", lambda *given: rounds.append(1) or ask(*given))
    shares.checks.clear()
    assert_exhausted(jm.minimize(shares.problem, ANYTIME, evaluations=400), shares.calls, 286)
    assert len(rounds) <= 30
    assert sum(done < 250 for done in shares.checks) < 60 * 250
    assert len(shares.checks) < 11**4 + 80 * 286


def test_the_bayesian_phase_maximises_its_acquisition_function_once_for_each_design(monkeypatch):
    problem, acquired = Shares(step=0.25).problem, []
    corner = Proposal(np.array([[4.0, 0, 0, 0]]), None, None)
    monkeypatch.setattr(BayesianSampler, "_acquired", lambda _: acquired.append(1) or corner)
    start = {"start": np.tile([1, 0, 0, 0], (20, 1)), "start_values": np.zeros((20, 2))}
    plan = checked_plan(problem, [jm.algorithms.Auto(opening=50)], **start)
    record, seed = RunRecord(plan, indexes_all=True), plan.seeds()[0]
    sampler = BayesianSampler(
        record, AlgorithmState(plan, plan.algorithm, seed), UnseenDesigns(plan, record, seed)
    )
    assert len({tuple(one.x) for _ in range(35) for one in sampler.sample()}) == len(acquired) == 35
    assert not sampler.sample()


def test_a_short_run_does_not_scan_the_box():
    shares = Shares(step=1 / 32)
    shares.checks.clear()
    jm.minimize(shares.problem, ANYTIME, evaluations=200)
    assert len(shares.calls) == len(set(shares.calls)) == 200
    assert len(shares.checks) < 60 * 200


def test_the_scan_returns_to_a_design_that_was_withdrawn():
    plan = checked_plan(Counted(upper=9, integer=True, requires=lambda x: (x % 9).sum()).problem, [ANYTIME])
    record = RunRecord(plan, indexes_all=True)
    unseen, found = UnseenDesigns(plan, record, plan.seeds()[0]), []
    while (x := unseen.near(np.zeros(4))) is not None:
        record.mark_seen(x)
        found.append(x)
    record.mark_unseen(found[0])
    assert (len(found), unseen.near(np.zeros(4)).tolist()) == (16, found[0].tolist())


def test_isolated_designs_are_found():
    counted = Counted(upper=9, integer=True, requires=lambda x: (x @ [1, 10, 100, 1000]) % 61)
    assert_exhausted(jm.minimize(counted.problem, ANYTIME, evaluations=200), counted.calls, 164)


def test_a_box_that_is_too_large_to_scan_is_given_up_after_a_bounded_effort():
    checks = []
    counted = Counted(upper=999, integer=True, requires=lambda x: checks.append(1) or x.sum() - 6)
    checks.clear()
    assert_exhausted(jm.minimize(counted.problem, ANYTIME, evaluations=300), counted.calls, 210)
    assert len(checks) < 2**16 + 60 * 210


@pytest.mark.parametrize(
    ("options", "count"),
    [
        ({"lower": [1] * 4, "upper": [300, 1, 1, 1], "integer": True, "log_scale": [0]}, 300),
        ({"repair": lambda x: np.round(3 * x) / 3}, 256),
    ],
)
def test_designs_that_few_proposals_lead_to_are_found(options, count):
    counted = Counted(**options)
    assert_exhausted(jm.minimize(counted.problem, ANYTIME, evaluations=400), counted.calls, count)


def test_the_scan_has_every_design_of_a_mixed_box():
    problem = jm.Problem(None, [0, 1, 1, 1, 1, -2], [2, 4, 4, 4, 4, 9], n_obj=2, categorical=[0], integer=[5],
                         permutation=[1, 2, 3, 4], requires=lambda x: x[1] - x[2])  # fmt: skip
    orders = [order for order in itertools.permutations(range(1, 5)) if order[0] < order[1]]
    expected = [(label, *order, last) for label in range(3) for order in orders for last in range(-2, 10)]
    assert sorted(map(tuple, Scan(problem).designs(0))) == expected


def test_a_continuous_space_is_not_used_up_though_proposals_are_moved_to_the_same_points():
    problem = jm.Problem(None, [0] * 4, 1, n_obj=2, requires=lambda x: abs(x[:3].sum() - 1) - 1e-9)
    optimizer = jm.Optimizer(problem, ANYTIME)
    optimizer.tell(values(optimizer.ask()))
    assert len(np.unique(optimizer.ask(400), axis=0)) == 400


def test_runs_with_workers_each_use_up_the_space_and_share_their_calls():
    shares = Shares(step=0.125)
    result = jm.minimize(shares.problem, ANYTIME, runs=2, workers=3, evaluations=200)
    assert (result.status.tolist(), result.evaluations.tolist()) == (["exhausted"] * 2, [165] * 2)
    assert len(shares.calls) == len(set(shares.calls)) == 165


def test_an_optimizer_hands_out_every_design_while_all_are_pending():
    optimizer = jm.Optimizer(Shares(step=0.125).problem, ANYTIME)
    optimizer.tell(values(first := optimizer.ask()))
    some = optimizer.ask(100)
    optimizer = pickle.loads(pickle.dumps(optimizer))
    x = np.concatenate([first, some, optimizer.ask(100)])
    assert len(x) == len(np.unique(x, axis=0)) == 165
    optimizer.tell(values(x[len(first) :]), x=x[len(first) :])
    with pytest.raises(ValueError, match="no new point is left"):
        optimizer.ask()


def test_an_optimizer_does_not_ask_for_a_design_that_it_was_told_meanwhile():
    optimizer = jm.Optimizer(Counted(binary=True).problem, ANYTIME)
    asked = tuple(optimizer.ask(1)[0])
    others = [x for x in itertools.product([0.0, 1.0], repeat=4) if x != asked]
    optimizer.tell(values(np.array(others)), x=others)
    assert not len(optimizer.ask(5))


def test_a_run_goes_on_from_a_log_with_part_or_all_of_the_space(tmp_path):
    shares = Shares(step=0.125)
    jm.minimize(shares.problem, ANYTIME, evaluations=140, log=tmp_path / "log.csv")
    for seed in (1, 2):
        result = jm.minimize(shares.problem, ANYTIME, evaluations=200, seed=seed, log=tmp_path / "log.csv")
        assert_exhausted(result, shares.calls, 165)


def test_replicates_in_a_log_do_not_count_as_designs(tmp_path):
    counted = Counted(binary=True)
    optimizer = jm.Optimizer(counted.problem, ANYTIME, log=tmp_path / "log.csv")
    for _ in range(3):
        optimizer.tell(values(np.zeros((1, 4))), x=np.zeros((1, 4)))
    optimizer.close()
    result = jm.minimize(counted.problem, ANYTIME, log=tmp_path / "log.csv")
    assert (result.status[0], len(counted.calls), len(set(counted.calls))) == ("exhausted", 15, 15)


def test_a_budget_of_exactly_the_space_exhausts_it():
    counted = Counted(binary=True)
    assert_exhausted(jm.minimize(counted.problem, ANYTIME, evaluations=16), counted.calls, 16)


@pytest.mark.filterwarnings("ignore:the problem is noisy")
def test_a_noisy_run_repeats_designs_and_does_not_end():
    result = jm.minimize(Shares(step=0.5, noisy=True).problem, ANYTIME, evaluations=40)
    assert (result.status[0], result.evaluations[0]) == ("evaluations", 40)


@pytest.mark.parametrize(
    ("options", "count"),
    [
        ({"upper": 10, "integer": True, "requires": lambda x: abs(x.sum() - 10)}, 286),
        ({"lower": [1] * 4, "upper": [300, 1, 1, 1], "integer": True, "log_scale": [0]}, 300),
        ({"repair": lambda x: jnp.round(2 * x) / 2, "start": [[0.1, 0, 0, 0]]}, 81),
    ],
)
def test_a_traced_function_sees_each_design_once(options, count):
    calls, options = [], {"lower": [0] * 4, "upper": 1} | options
    start = options.pop("start", None)

    def noted(x):
        jax.debug.callback(lambda point: calls.append(tuple(point.tolist())), x)
        return x[:2]

    result = jm.minimize(jm.Problem(noted, **options), ANYTIME, evaluations=400, start=start)
    jax.effects_barrier()
    assert_exhausted(result, calls, count)
