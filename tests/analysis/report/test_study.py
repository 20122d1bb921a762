"""The result over participants."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

from earlab.analysis.evaluation.group_statistics import combined_p, holm, median_interval
from earlab.analysis.papers.tables import mean_of
from earlab.analysis.report.study import study_table
from earlab.analysis.report.summary import summary_of


def test_people_count_once():
    accuracies = [0.97] * 4 + [0.52, 0.44]
    scores = pd.DataFrame({"participant": list("AAAABC"), "accuracy": accuracies, "p_value": [0.005] * 4 + [0.4, 0.8]})
    scores = scores.assign(task="t", channels="c", pipeline="p", chance=0.5, n_classes=2, balanced_accuracy=accuracies)
    scores = scores.assign(ci_low=0.4, ci_high=0.6, balanced_ci_low=0.4, balanced_ci_high=0.6)
    study = study_table(scores)
    summary, test = summary_of(scores, study, False), stats.ttest_1samp([0.97, 0.52, 0.44], 0.5, alternative="greater")
    assert "64.3% correct" in summary
    assert "not shown to be above chance; 1 of 3 show the effect" in summary
    assert study.loc[0, ["t", "p"]].tolist() == pytest.approx([test.statistic, test.pvalue])
    assert mean_of(scores, ["task"], "channels").iloc[0, 0] == pytest.approx(0.6433, abs=1e-4)
    alike_by_luck = study_table(scores.assign(accuracy=[0.51] * 5 + [0.511]))
    assert alike_by_luck["p"][0] > 0.2


def test_holms_correction_is_statsmodels():
    p_values = pd.Series([0.01, np.nan, 0.04, 0.03, 0.6, 0.011])
    np.testing.assert_allclose(holm(p_values).dropna(), multipletests(p_values.dropna(), method="holm")[1])


@pytest.mark.parametrize("shared", [0, 0.7, 1])
def test_combined_p_values_stay_valid_however_they_depend(shared):
    noise = np.random.default_rng(0).normal(size=(2000, 7))
    p_values = stats.norm.sf(shared * noise[:, :1] + np.sqrt(1 - shared**2) * noise[:, 1:])
    assert np.mean([combined_p(pd.Series(row)) < 0.05 for row in p_values]) <= 0.05


@pytest.mark.parametrize("count", [5, 6, 10, 31])
def test_the_medians_interval_is_scipys(count):
    values = pd.Series(np.random.default_rng(0).random(count))
    np.testing.assert_equal(median_interval(values), tuple(stats.quantile_test(values).confidence_interval(0.95)))
