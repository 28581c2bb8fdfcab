"""The sampler, in real studies. They have one search space, and so share a compiled program."""

import gc
import math
import pickle

import optuna
import pytest
from optuna.trial import TrialState

from jaxmoea.integrations.optuna import Sampler

DIRECTIONS = ["minimize", "maximize"]
optuna.logging.set_verbosity(optuna.logging.ERROR)


def parameters(trial):
    """The place on the front, and the distance from it."""
    trial.suggest_int("fixed", 3, 3)
    misses = (
        math.log10(trial.suggest_float("rate", 1e-6, 1, log=True)) + 4,
        10 * (trial.suggest_float("dropout", 0.1, 0.7, step=0.1) - 0.3),
        (trial.suggest_int("layers", -4, 20, step=3) - 8) / 3,
        math.log2(trial.suggest_int("width", 1, 4096, log=True) / 32),
        trial.suggest_categorical("kind", ["tanh", None, 2.5]) is not None,
    )
    return trial.suggest_float("x", -1, 1), sum(miss**2 for miss in misses)


def objective(trial):
    x, distance = parameters(trial)
    return x + distance, x - distance


def distances(study):
    return sorted((trial.values[0] - trial.values[1]) / 2 for trial in study.best_trials)


def test_finds_the_front_with_every_kind_of_parameter_and_repeats():
    study, again = (optuna.create_study(directions=DIRECTIONS, sampler=Sampler(seed=0)) for _ in range(2))
    study.optimize(objective, 300)
    again.optimize(objective, 30)
    assert distances(study)[10] < 0.05
    assert [trial.params for trial in again.trials] == [trial.params for trial in study.trials[:30]]
    assert len({repr(trial.params) for trial in study.trials}) == 300


@pytest.mark.parametrize("by_function", [False, True])
def test_keeps_constraints_among_failed_and_pruned_trials_in_threads(by_function):
    def troubled(trial):
        if trial.number % 17 == 5:
            raise RuntimeError
        values = objective(trial)
        if trial.params["layers"] > 14:
            raise optuna.TrialPruned
        if not by_function:
            trial.set_constraint("narrow", 0.8 - trial.params["x"])
        if trial.params["x"] < 0:
            trial.suggest_float("only_sometimes", 0, 1)
        return values

    sampler = Sampler(seed=1, constraints_func=(lambda t: [0.8 - t.params["x"]]) if by_function else None)
    study = optuna.create_study(directions=DIRECTIONS, sampler=sampler)
    study.enqueue_trial({"x": 0.9})
    study.optimize(troubled, 300, n_jobs=3, catch=RuntimeError)
    late = study.get_trials(states=[TrialState.COMPLETE])[-100:]
    assert sum(trial.params["x"] >= 0.8 for trial in late) > 30
    assert min(trial.params["x"] for trial in study.best_trials) >= 0.8
    assert len(study.get_trials(states=[TrialState.FAIL])) == 18


def test_goes_on_from_a_stored_study(tmp_path):
    storage = optuna.storages.RDBStorage(f"sqlite:///{tmp_path}/study.db")
    stored = {"storage": storage, "study_name": "tuning"}
    earlier = optuna.create_study(directions=DIRECTIONS, sampler=Sampler(seed=0))
    earlier.optimize(objective, 150)
    optuna.create_study(directions=DIRECTIONS, **stored).add_trials(earlier.trials[-60:])
    study = optuna.load_study(sampler=pickle.loads(pickle.dumps(earlier.sampler)), **stored)
    study.optimize(objective, 20)
    assert len({repr(sorted(trial.params.items())) for trial in study.trials}) == 80
    # At random, fewer than one trial in a hundred comes so near.
    assert sum(trial.values[0] - trial.values[1] < 2 for trial in study.trials[60:]) >= 6
    storage.engine.dispose()
    gc.collect()  # a connection left open warns when it is collected, which must not be in another test


def test_one_objective():
    study = optuna.create_study(direction="maximize", sampler=Sampler(seed=0))
    study.optimize(lambda trial: objective(trial)[1], 300)
    assert study.best_value > 0.9
