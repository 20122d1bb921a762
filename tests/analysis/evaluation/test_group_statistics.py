from itertools import product

import numpy as np
import pandas as pd
import pingouin
import pytest
from statsmodels.stats.anova import AnovaRM

from earlab.analysis.evaluation.group_statistics import binomial_bound, paired_tests, repeated_measures_anova

FACTORS = ["a", "b", "c", "d"]


@pytest.fixture
def table():
    rows = pd.DataFrame(product(range(10), "xyz", "uv", "klm", "pqrs"), columns=["who", *FACTORS])
    return rows.assign(
        score=np.random.default_rng(0).normal(size=len(rows)) * (1 + 2 * (rows["d"] == "p")) + 0.3 * (rows["a"] == "x")
    )


def test_the_four_way_anova_is_statsmodels(table):
    ours, theirs = (
        repeated_measures_anova(table, "who", FACTORS, "score").set_index("effect"),
        AnovaRM(table, "score", "who", FACTORS).fit().anova_table,
    )
    np.testing.assert_allclose(
        ours.loc[theirs.index.str.replace(":", " × "), ["F", "df", "df_error", "p"]], theirs, rtol=1e-8
    )


def test_greenhouse_geisser_is_pingouins(table):
    ours = repeated_measures_anova(table, "who", FACTORS, "score").set_index("effect").loc["d"]
    theirs = (
        pingouin.rm_anova(table, "score", "d", "who", correction=True)
        .rename(columns=lambda name: name.replace("-", "_"))
        .iloc[0]
    )
    assert (ours["epsilon"], ours["p_greenhouse_geisser"]) == pytest.approx((theirs["eps"], theirs["p_GG_corr"]))
    assert ours["epsilon"] < 0.9


def test_bonferroni_t_tests_are_pingouins(table):
    ours = paired_tests(table.pivot_table("score", "who", "a"))
    theirs = pingouin.pairwise_tests(table, "score", within="a", subject="who", padjust="bonf").rename(
        columns=lambda name: name.replace("-", "_")
    )
    np.testing.assert_allclose(ours[["t", "p", "p_bonferroni"]], theirs[["T", "p_unc", "p_corr"]])


def test_the_chance_bound_of_100_two_class_trials_is_by_arithmetic():
    assert binomial_bound(100, 0.5) == pytest.approx(0.5 + 1.96 * 0.5 / 104**0.5, abs=1e-5)
