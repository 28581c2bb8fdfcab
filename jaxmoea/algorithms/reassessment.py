"""What each algorithm must work out again once its solutions have new values, as after a change of data.

An ideal point, a rank or a fitness came from the old values, and goes. What an algorithm has learnt about the
variables stays, such as a step size or a velocity.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp

from jaxmoea.algorithms import moead, moeadd
from jaxmoea.algorithms.age_moea2 import AGEMOEA2
from jaxmoea.algorithms.ar_moea import ARMOEA
from jaxmoea.algorithms.auto import Auto
from jaxmoea.algorithms.base import Algorithm
from jaxmoea.algorithms.ccmo import CCMO
from jaxmoea.algorithms.gs_nsga3 import GSNSGA3
from jaxmoea.algorithms.hfidea import HFiDEA
from jaxmoea.algorithms.hype import HypE
from jaxmoea.algorithms.ibea import IBEA
from jaxmoea.algorithms.isde_plus import ISDEPlus
from jaxmoea.algorithms.leaf import LEAF
from jaxmoea.algorithms.nsga2 import NSGA2
from jaxmoea.algorithms.nsga3 import NSGA3
from jaxmoea.algorithms.prea import PREA
from jaxmoea.algorithms.sms_emoa import SMSEMOA
from jaxmoea.algorithms.spea2_sde import SPEA2SDE
from jaxmoea.algorithms.theta_dea import ThetaDEA
from jaxmoea.algorithms.validation import Replicates, Validating
from jaxmoea.core.population import Population
from jaxmoea_kernels.geometry.points import lowest

Reassessed = tuple[Population, Any]


@functools.singledispatch
def reassessed(algorithm: Algorithm, population: Population, memory: Any, seed: jax.Array) -> Reassessed:
    """Returns the population and the memory, given both with the new values in every `Population`."""
    return population, memory


@reassessed.register(NSGA2 | NSGA3 | GSNSGA3 | LEAF | ThetaDEA | AGEMOEA2 | ARMOEA)
@reassessed.register(HypE | IBEA | ISDEPlus | PREA | SMSEMOA | SPEA2SDE)
def _begun_anew(algorithm: Algorithm, population: Population, memory: Any, seed: jax.Array) -> Reassessed:
    """These remember nothing but what follows from values."""
    return algorithm.start(population._replace(notes=None), seed)


@reassessed.register(CCMO)
def _both_begun_anew(
    algorithm: Algorithm, population: Population, memory: Any, seed: jax.Array
) -> Reassessed:
    return algorithm.start(population.joined(memory), seed)


@reassessed.register(moead.MOEAD | moead.MOEADDE | moead.GenerationalMOEAD)
def _with_new_ideal(algorithm: Algorithm, population: Population, memory: Any, seed: jax.Array) -> Reassessed:
    return population, memory._replace(ideal=lowest(population.f, population.feasible))


@reassessed.register(HFiDEA)
def _with_moved_nadir(
    algorithm: Algorithm, population: Population, memory: Any, seed: jax.Array
) -> Reassessed:
    """Its nadir point is estimated only once, so it keeps its distance from the ideal point."""
    ideal = lowest(population.f, population.feasible)
    shift = jnp.where(jnp.isfinite(ideal - memory.ideal), ideal - memory.ideal, 0)
    return population, memory._replace(
        ideal=ideal, nadir=memory.nadir._replace(point=memory.nadir.point + shift)
    )


@reassessed.register(moeadd.MOEADD)
def _in_the_same_regions(
    algorithm: Algorithm, population: Population, memory: Any, seed: jax.Array
) -> Reassessed:
    _, new = algorithm.start(population, seed)
    members = memory.members._replace(f=new.members.f, rank=new.members.rank)
    return population, memory._replace(ideal=new.ideal, members=members)


@reassessed.register(Validating)
def _with_single_values(
    algorithm: Algorithm, population: Population, memory: Any, seed: jax.Array
) -> Reassessed:
    if population.notes is not None:
        population = population._replace(notes=Replicates.single(population))
    return population, memory


@reassessed.register(Auto)
def _without_discarded(
    algorithm: Algorithm, population: Population, memory: Any, seed: jax.Array
) -> Reassessed:
    """The old values of the points that left its archive would keep new points out."""
    archive = memory.hypervolume_archive
    f, mask = archive.discarded.rows
    # Never true, but not a constant, on which XLA would abort in the kernel that writes to this mask.
    forgotten = archive.discarded._replace(rows=(f, mask & (archive.discarded.next < 0)))
    return population, memory._replace(hypervolume_archive=archive._replace(discarded=forgotten))
