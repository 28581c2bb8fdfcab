"""Risk against return for made-up assets. The weights sum to 1, and no sector has over 40 %."""

import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import LinearConstraint

import jaxmoea as jm


def risk_and_return(weights, market):
    return {"risk": jnp.sqrt(weights @ market["covariance"] @ weights), "return": weights @ market["means"]}


def budget_and_sectors(assets, sectors=4, most=0.4):
    is_in_sector = np.arange(assets) % sectors == np.arange(sectors)[:, None]
    return [LinearConstraint(np.ones(assets), 1, 1), LinearConstraint(is_in_sector, ub=most)]


def made_up_market(assets):
    rng, spread = np.random.default_rng(0), np.linspace(0.05, 0.35, assets)
    correlation = np.corrcoef(rng.normal(size=(assets, 60)) + 0.5 * rng.normal(size=60))
    means = 0.01 + 0.3 * spread + rng.normal(0, 0.01, assets)
    return {"means": means, "covariance": correlation * np.outer(spread, spread)}


def main(algorithm="auto", evaluations=10_000, assets=12):
    market = made_up_market(assets)
    problem = jm.Problem(
        risk_and_return,
        np.zeros(assets),
        1,
        linear=budget_and_sectors(assets),
        maximize=["return"],
        data=market,
    )
    front = jm.minimize(problem, algorithm, evaluations=evaluations).front()

    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    jm.plot.front(front, ax=left)
    right.stackplot(front["risk"], front.x.T, colors=plt.cm.viridis(np.linspace(0, 1, assets)))
    right.set(xlabel="risk", ylabel="weights, safest asset lowest", xmargin=0, ymargin=0)
    figure.savefig("portfolio.png")
    return front


if __name__ == "__main__":
    print(main())
