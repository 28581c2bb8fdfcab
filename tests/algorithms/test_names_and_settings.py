import pickle

import pytest

import jaxmoea as jm
from jaxmoea.algorithms import NSGA2, NSGA3, registry
from tests.custom import Crowded

SPELLINGS = {
    "nsga3": ["NSGA-III", "NSGAIII", "nsga_3", "NSGA–III"],
    "nsga2": ["NSGA-II", "NSGA II"],
    "moead": ["MOEA/D"],
    "moeadd": ["MOEA/DD"],
    "moead-de": ["MOEA/D-DE"],
    "sms-emoa": ["smsemoa"],
    "theta-dea": ["θ-DEA"],
    "isde-plus": ["ISDE+", "I_SDE⁺"],
    "spea2-sde": ["SPEA2+SDE"],
    "age-moea2": ["AGE-MOEA-II"],
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_names_as_papers_spell_them(name):
    assert {type(jm.algorithms.get(one)) for one in SPELLINGS[name]} == {registry.REGISTRY[name]}


def test_every_name_works_without_its_hyphens():
    for name, kind in registry.REGISTRY.items():
        assert type(jm.algorithms.get(name.upper().replace("-", "") + " ")) is kind


@pytest.mark.parametrize("name", ["RVEA*", "NSGA-II+", "A-NSGA-III", "NSGA"])
def test_another_algorithms_name_is_not_taken_for_ours(name):
    with pytest.raises(ValueError, match="unknown algorithm"):
        jm.algorithms.get(name)


def test_a_registered_name_wins_as_it_is_spelt(monkeypatch):
    monkeypatch.setattr(registry, "REGISTRY", dict(registry.REGISTRY))
    jm.algorithms.register("NSGA-III", Crowded)
    assert [type(jm.algorithms.get(name)) for name in ("NSGA-III", "NSGA3")] == [Crowded, NSGA3]
    with pytest.raises(ValueError, match="could be 'nsga3' or 'nsga-iii'"):
        jm.algorithms.get("NSGAIII")


def test_one_setting_of_the_variation_changes_alone():
    changed = NSGA2(pop_size=12).with_settings({"variation.mutation_eta": 50})
    assert vars(changed.variation) == vars(NSGA2().variation) | {"mutation_eta": 50}
    assert changed.variation.crossover_rate != jm.variation.Genetic().crossover_rate
    assert pickle.loads(pickle.dumps(changed)).pop_size == 12


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: NSGA3(ref_dirs=[[1, 0]]), TypeError, "pymoo's name; write directions="),
        (lambda: jm.algorithms.get("moead", ref_dirs=[[1, 0]]), TypeError, "write directions="),
        (lambda: NSGA3([[1, 0]]), TypeError, "by name, as in directions="),
        (lambda: NSGA2(ref_dirs=[[1, 0]]), TypeError, "uses no reference directions"),
        (lambda: NSGA2(mutation_eta=5), TypeError, r'with_settings\(\{"variation.mutation_eta"'),
        (lambda: NSGA2(popsize=5), TypeError, "did you mean 'pop_size'"),
        (lambda: NSGA2(POP_SIZE=5), TypeError, "did you mean 'pop_size'"),
        (lambda: NSGA2().with_settings({"variation.eta": 5}), ValueError, "unknown Genetic setting 'eta'"),
        (lambda: NSGA2().with_settings({"variation.mutation_eta": -1}), ValueError, "at least 0"),
        (lambda: NSGA2().with_settings({"pop_size.x": 1}), ValueError, "no settings of its own"),
        (lambda: NSGA2().with_settings(["pop_size"]), TypeError, "must be a dict"),
    ],
)
def test_bad_settings(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_a_users_own_ref_dirs_is_a_setting_like_any_other():
    class Mine(Crowded):
        ref_dirs: int = 1

    assert Mine(ref_dirs=2).ref_dirs == 2
