"""Adaptive operator selection over a portfolio of variation operators.

    portfolio           `Adaptive`: makes each child by its operator, and learns from the results
    credit_assignment   each child's reward, and each operator's quality
    operator_selection  probability matching
    moves               SBX, differential evolution and blend crossover
    mutation            mutation with adaptive step sizes, and the repetition of successful steps
    quadratic_model     trust-region steps on a local quadratic surrogate
    nonlinearity        how that surrogate allows for constraints that are far from linear
    local_search        CMA-ES local search with restarts
    cma_es              the CMA-ES update
    orders              the portfolio for permutations

Each module cites its method, and says which parts are ours. "Chosen by experiment" means on the problems that
docs/quality.md says Auto was tuned on. `python -m bench quality ablation` measures what each operator adds.

Lengths here are in units of each variable's range. Nothing is shifted by a bound, which would cost digits.
"""

from jaxmoea.operators.adaptive.portfolio import Adaptive

__all__ = ["Adaptive"]
