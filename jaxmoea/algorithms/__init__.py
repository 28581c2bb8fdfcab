"""The algorithms. Each works with no arguments, and takes `pop_size` and `variation`.

`Algorithm` is the base for one of your own, and `register` gives it a name.
"""

from jaxmoea.algorithms.age_moea2 import AGEMOEA2
from jaxmoea.algorithms.ar_moea import ARMOEA
from jaxmoea.algorithms.auto import Auto
from jaxmoea.algorithms.base import Algorithm, DirectedAlgorithm, Turn
from jaxmoea.algorithms.bayes import Bayes
from jaxmoea.algorithms.c_taea import CTAEA
from jaxmoea.algorithms.ccmo import CCMO
from jaxmoea.algorithms.esw import ESW
from jaxmoea.algorithms.gde3 import GDE3
from jaxmoea.algorithms.grea import GrEA
from jaxmoea.algorithms.gs_nsga3 import GSNSGA3
from jaxmoea.algorithms.hde import HDE, MOEALAPS
from jaxmoea.algorithms.hfidea import HFiDEA
from jaxmoea.algorithms.hs_moea import HSMOEA
from jaxmoea.algorithms.hype import HypE
from jaxmoea.algorithms.ibea import IBEA
from jaxmoea.algorithms.igd_plus_assignment import IGDPlusAssignment
from jaxmoea.algorithms.igd_plus_emoa_like import IGDPlusEMOALike
from jaxmoea.algorithms.isde_plus import ISDEPlus
from jaxmoea.algorithms.lapso_like import LAPSOLike
from jaxmoea.algorithms.leaf import LEAF
from jaxmoea.algorithms.mo_cma_es import MOCMAES
from jaxmoea.algorithms.moea_lapco import MOEALAPCO
from jaxmoea.algorithms.moead import MOEAD, MOEADDE, GenerationalMOEAD
from jaxmoea.algorithms.moead_lws import MOEADLWS
from jaxmoea.algorithms.moeadd import MOEADD
from jaxmoea.algorithms.niches import Niches
from jaxmoea.algorithms.nsga2 import NSGA2
from jaxmoea.algorithms.nsga3 import NNSGA3, NSGA3
from jaxmoea.algorithms.one_by_one import OneByOneEA
from jaxmoea.algorithms.pareto_set import ParetoSet
from jaxmoea.algorithms.pmea_like import PMEALike
from jaxmoea.algorithms.prea import PREA
from jaxmoea.algorithms.registry import BUILT_IN, REGISTRY, get, names, register
from jaxmoea.algorithms.rvea import RVEA
from jaxmoea.algorithms.sms_emoa import SMSEMOA
from jaxmoea.algorithms.spea2_sde import SPEA2SDE
from jaxmoea.algorithms.spea_r import SPEAR
from jaxmoea.algorithms.theta_dea import ThetaDEA
from jaxmoea.algorithms.two_arch2 import TwoArch2
from jaxmoea.algorithms.vaea import VaEA
from jaxmoea.core.population import Offspring, Population, Selection
from jaxmoea.core.pytree import static
from jaxmoea.variables.space import Space

__all__ = [
    "AGEMOEA2",
    "ARMOEA",
    "CCMO",
    "CTAEA",
    "ESW",
    "GDE3",
    "GSNSGA3",
    "HDE",
    "HSMOEA",
    "IBEA",
    "LEAF",
    "MOCMAES",
    "MOEAD",
    "MOEADD",
    "MOEADDE",
    "MOEADLWS",
    "MOEALAPCO",
    "MOEALAPS",
    "NNSGA3",
    "NSGA2",
    "NSGA3",
    "PREA",
    "RVEA",
    "SMSEMOA",
    "SPEA2SDE",
    "SPEAR",
    "Algorithm",
    "Auto",
    "Bayes",
    "DirectedAlgorithm",
    "GenerationalMOEAD",
    "GrEA",
    "HFiDEA",
    "HypE",
    "IGDPlusAssignment",
    "IGDPlusEMOALike",
    "ISDEPlus",
    "LAPSOLike",
    "Niches",
    "Offspring",
    "OneByOneEA",
    "PMEALike",
    "ParetoSet",
    "Population",
    "Selection",
    "Space",
    "ThetaDEA",
    "Turn",
    "TwoArch2",
    "VaEA",
    "get",
    "names",
    "register",
    "static",
]

REGISTRY |= {
    "auto": Auto,
    "bayes": Bayes,
    "pareto-set": ParetoSet,
    "hfidea": HFiDEA,
    "leaf": LEAF,
    "hs-moea": HSMOEA,
    "hde": HDE,
    "moea-laps": MOEALAPS,
    "gs-nsga3": GSNSGA3,
    "esw": ESW,
    "moea-lapco": MOEALAPCO,
    "igd-plus-assignment": IGDPlusAssignment,
    "nsga2": NSGA2,
    "nsga3": NSGA3,
    "nnsga3": NNSGA3,
    "moead": MOEAD,
    "moead-generational": GenerationalMOEAD,
    "moead-lws": MOEADLWS,
    "moeadd": MOEADD,
    "rvea": RVEA,
    "theta-dea": ThetaDEA,
    "isde-plus": ISDEPlus,
    "1by1ea": OneByOneEA,
    "spea2-sde": SPEA2SDE,
    "spea-r": SPEAR,
    "vaea": VaEA,
    "grea": GrEA,
    "ibea": IBEA,
    "sms-emoa": SMSEMOA,
    "hype": HypE,
    "gde3": GDE3,
    "age-moea2": AGEMOEA2,
    "mo-cma-es": MOCMAES,
    "ar-moea": ARMOEA,
    "two-arch2": TwoArch2,
    "prea": PREA,
    "moead-de": MOEADDE,
    "ccmo": CCMO,
    "c-taea": CTAEA,
    "pmea-like": PMEALike,
    "lapso-like": LAPSOLike,
    "igd-plus-emoa-like": IGDPlusEMOALike,
}
BUILT_IN.update(REGISTRY)
