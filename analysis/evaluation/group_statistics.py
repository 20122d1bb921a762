"""The papers' group statistics."""

from functools import reduce
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats
from scipy.linalg import helmert


def paired_tests(
    wide: pd.DataFrame, pairs: list[tuple[str, str]] | None = None, family: int | None = None
) -> pd.DataFrame:
    """Paired t-tests between columns, with Bonferroni's correction for `family` tests, by default for these."""
    rows = []
    for one, other in combinations(wide.columns, 2) if pairs is None else pairs:
        differences = (wide[one] - wide[other]).dropna()
        if len(differences) > 1:
            test = stats.ttest_1samp(differences, 0) if differences.std() > 1e-12 else None
            rows.append(
                (
                    one,
                    other,
                    len(differences),
                    differences.mean(),
                    *((test.statistic, test.pvalue) if test else (np.nan, np.nan)),
                )
            )
    table = pd.DataFrame(rows, columns=["first", "second", "n", "difference", "t", "p"])
    return table.assign(p_bonferroni=np.minimum(table["p"] * (family or len(table)), 1))


def repeated_measures_anova(table: pd.DataFrame, subject: str, factors: list[str], value: str) -> pd.DataFrame:
    """Every main effect and interaction, with the Greenhouse-Geisser correction. Incomplete subjects are left out.

    statsmodels has no such correction, and pingouin stops at two factors. The tests hold this to both.
    """
    levels = [sorted(set(table[factor])) for factor in factors]
    wide = table.pivot_table(value, subject, factors)
    wide = wide.reindex(columns=pd.MultiIndex.from_product(levels) if len(factors) > 1 else levels[0]).dropna()
    count, rows = len(wide), []
    for size in range(1, len(factors) + 1) if count > 1 else ():
        for effect in combinations(factors, size):
            parts = [
                helmert(len(own)) if factor in effect else np.full((1, len(own)), len(own) ** -0.5)
                for factor, own in zip(factors, levels, strict=True)
            ]
            contrasts = wide.to_numpy() @ reduce(np.kron, parts).T
            freedom, covariance = contrasts.shape[1], np.atleast_2d(np.cov(contrasts.T))
            if np.trace(covariance) > 1e-20:
                f_value = count * np.sum(contrasts.mean(axis=0) ** 2) / np.trace(covariance)
                epsilon = np.trace(covariance) ** 2 / (freedom * np.sum(covariance**2))
                p_values = [
                    stats.f.sf(f_value, share * freedom, share * freedom * (count - 1)) for share in (1, epsilon)
                ]
                rows.append(
                    (" × ".join(effect), f_value, freedom, freedom * (count - 1), p_values[0], epsilon, p_values[1])
                )
    return pd.DataFrame(rows, columns=["effect", "F", "df", "df_error", "p", "epsilon", "p_greenhouse_geisser"])


def binomial_bound(trials: int, chance: float) -> float:
    """The upper end of the 95 % interval of a random classifier's accuracy (Müller-Putz et al. 2008)."""
    share = (trials * chance + 2) / (trials + 4)
    return float(share + stats.norm.ppf(0.975) * np.sqrt(share * (1 - share) / (trials + 4)))


def holm(p_values: pd.Series) -> pd.Series:
    """Holm's correction for as many tests as have a p-value."""
    rising = p_values.dropna().sort_values()
    return (rising * np.arange(len(rising), 0, -1)).cummax().clip(upper=1).reindex(p_values.index)


def combined_p(p_values: pd.Series) -> float:
    """About twice the median, which holds however the tests depend on one another (Rüger 1978)."""
    rising = np.sort(p_values.dropna())
    rank = -(-len(rising) // 2)
    return float(min(rising[rank - 1] * len(rising) / rank, 1)) if rank else np.nan


def against_chance(scores: pd.Series, chance: pd.Series, errors: pd.Series) -> dict[str, float]:
    """For one score of each participant: Student's interval, the one-sided t-test, and Cohen's d.

    A few people can agree by luck, so their spread is taken to be at least that of their scores' standard `errors`.
    """
    count, excess = len(scores), scores - chance
    spread = max(excess.std(), np.sqrt(np.mean(errors**2)))
    half, effect = stats.t.ppf(0.975, count - 1) * spread / count**0.5, excess.mean() / spread
    return {
        "mean": scores.mean(),
        "ci_low": max(scores.mean() - half, 0.0),
        "ci_high": min(scores.mean() + half, 1.0),
        "chance": chance.mean(),
        "cohen_d": effect,
        "t": effect * count**0.5,
        "p": stats.t.sf(effect * count**0.5, count - 1),
    }


def median_interval(values: pd.Series) -> tuple[float, float]:
    """At least 95 %, from the order of the values alone. That takes six of them."""
    outside = int(stats.binom.ppf(0.025, len(values), 0.5))
    rising = np.sort(values)
    return (rising[outside - 1], rising[-outside]) if outside else (np.nan, np.nan)
