"""Two-sided tests of whether one algorithm's scores differ from another's."""

import math

import numpy as np

TESTS = {
    "rank-sum": "Wilcoxon rank-sum test",
    "signed-rank": "Wilcoxon signed-rank test",
    "t-test": "Welch's t-test",
}


def compared(test: str, ours: np.ndarray, theirs: np.ndarray) -> tuple[float, float]:
    """Returns the p-value, NaN if the test does not apply, and a number that is positive if ours are higher.

    The side is that of the test's own statistic: an outlier can put the means the other way round.
    """
    from scipy import stats

    if test == "rank-sum":
        found = stats.mannwhitneyu(ours, theirs)
        is_constant = len(np.unique([*ours, *theirs])) == 1
        return 1.0 if is_constant else found.pvalue, found.statistic - len(ours) * len(theirs) / 2
    if test == "signed-rank":
        differences = ours[ours != theirs] - theirs[ours != theirs]
        ranks = np.sign(differences) * stats.rankdata(abs(differences))
        return stats.wilcoxon(ranks).pvalue if len(ranks) > 1 else 1.0, ranks.sum()
    if min(len(ours), len(theirs)) < 2 or not np.isfinite([*ours, *theirs]).all():
        return math.nan, 0.0
    if not np.ptp(ours) and not np.ptp(theirs):
        return float(ours[0] == theirs[0]), ours[0] - theirs[0]
    moments = [moment for one in (ours, theirs) for moment in (one.mean(), one.std(ddof=1), len(one))]
    return stats.ttest_ind_from_stats(*moments, equal_var=False).pvalue, ours.mean() - theirs.mean()


def holm_adjusted(p: np.ndarray) -> np.ndarray:
    """Returns Holm's (1979) step-down p-values. A NaN is not part of the family.

    >>> holm_adjusted(np.array([0.04, 0.01, np.nan, 0.03])).tolist()
    [0.06, 0.03, nan, 0.06]
    """
    count = np.count_nonzero(~np.isnan(p))
    order, adjusted = np.argsort(p)[:count], p.copy()
    adjusted[order] = np.minimum(np.maximum.accumulate(p[order] * np.arange(count, 0, -1)), 1)
    return adjusted


def friedman_p(ranks: np.ndarray) -> float:
    """Returns Friedman's p-value for ranks (problems, algorithms); NaN below 2 problems or 3 algorithms."""
    from scipy import stats

    if ranks.shape[0] < 2 or ranks.shape[1] < 3:
        return math.nan
    return float(stats.friedmanchisquare(*ranks.T).pvalue) if np.ptp(ranks) else 1.0


def posthoc_p(ranks: np.ndarray) -> np.ndarray:
    """Returns Holm-adjusted p-values (k, k) of all pairs, for ranks (N problems, k algorithms).

    z = (Rᵢ − Rⱼ) / √(k(k + 1)/6N) for the mean ranks R, two-sided (Demšar, "Statistical comparisons of
    classifiers over multiple data sets", 2006). They are NaN where `friedman_p` is.
    """
    from scipy import stats

    n, k = ranks.shape
    if n < 2 or k < 3:
        return np.full((k, k), math.nan)
    first, second = np.triu_indices(k, 1)
    means, p = ranks.mean(axis=0), np.ones((k, k))
    z = (means[first] - means[second]) / math.sqrt(k * (k + 1) / (6 * n))
    p[first, second] = p[second, first] = holm_adjusted(2 * stats.norm.sf(abs(z)))
    return p
