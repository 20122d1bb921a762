"""Inputs on which a careless test reports an effect that is not there, or none where there is one."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics

import earlab
from earlab.analysis import cross_validate
from earlab.analysis.evaluation.labellings import Labellings
from earlab.paradigms import make_plan
from support.files import markers, signal, write_xdf
from support.studies import EAR, make_study, simulated

OPTIONS = {"events": "a,b", "window": (0, 1)}


def recording(path, labels, seed, gain_of_a=1.0):
    values = np.random.default_rng(seed).normal(0, 10, (len(labels) + 4, 100, 4))
    values[2:-2][np.array(list(labels)) == "a", :, 0] *= gain_of_a
    return write_xdf(
        path, signal(values.reshape(-1, 4), rate_hz=100), markers(102 + np.arange(len(labels)), list(labels))
    )


def shuffled(labels, seed):
    return np.random.default_rng(seed).permutation(list(labels)).tolist()


def test_unbalanced_noise_is_significant_about_once_in_twenty(tmp_path):
    p_values = []
    for seed in range(12):
        path = recording(tmp_path / f"{seed}.xdf", shuffled("a" * 70 + "b" * 30, seed), seed)
        p_values.append(earlab.analyze(path, **OPTIONS).scores["p_value"][0])
        p_values.append(cross_validate(earlab.epochs(path, **OPTIONS)["all"])["p_value"][0])
    assert np.sum(np.array(p_values) < 0.05) <= 4


def test_an_effect_in_unbalanced_classes_is_found_and_told_as_balanced_accuracy(tmp_path):
    results = earlab.analyze(recording(tmp_path / "a.xdf", shuffled("a" * 75 + "b" * 25, 0), 0, 1.3), **OPTIONS)
    score, tested = results.scores.iloc[0], results.predictions
    assert score["p_value"] < 0.01
    assert f"{score['balanced_accuracy']:.1%} balanced accuracy against chance at 50.0%" in results.summary
    assert score["kappa"] == pytest.approx(metrics.cohen_kappa_score(tested["label"], tested["predicted"]))
    areas = [metrics.roc_auc_score(own["label"] == "b", own["decision_b"]) for _, own in tested.groupby("fold")]
    assert score["auc"] == pytest.approx(np.mean(areas))
    assert ((tested["decision_b"] > tested["decision_a"]) == (tested["predicted"] == "b")).all()
    share = score["balanced_accuracy"]
    assert score["bits_per_minute"] == pytest.approx(
        60 * (1 + share * np.log2(share) + (1 - share) * np.log2(1 - share))
    )


def test_phases_of_unequal_number_without_an_effect_are_not_significant(tmp_path):
    folder = make_study(tmp_path, "speech-imagery", {"words": ["left"], "blocks": 8}, [simulated(EAR)])
    earlab.simulate(folder, participants=4, sessions=1, effect=0)
    scores = earlab.analyze(folder, events="speak/left=speak,imagine/left=imagine", pipelines="ts-lr", jobs=1).scores
    assert (scores["p_value"] < 0.05).sum() <= 1


def test_one_class_in_each_file_is_permuted_file_by_file(tmp_path):
    paths = [recording(tmp_path / f"{seed}.xdf", label * 10, seed, 3) for seed, label in enumerate("abbaabab")]
    results = earlab.analyze(paths, **OPTIONS)
    score = results.scores.iloc[0]
    assert (score["accuracy"], score["n_permutations"]) == (1, 70)
    assert score["p_value"] == score["p_floor"] == pytest.approx(2 / 70)
    assert any("cannot be below 0.029" in note for note in results.notes)


@pytest.mark.parametrize("files", [["a" * 20 + "b" * 20], ["a" * 20, "b" * 20], ["a" * 30, "b" * 10] * 3])
def test_classes_that_were_never_mixed_get_no_p_value_and_a_reason(tmp_path, files):
    paths = [recording(tmp_path / f"{seed}.xdf", labels, seed, 3) for seed, labels in enumerate(files)]
    try:
        results = earlab.analyze(paths, **OPTIONS)
    except earlab.EarlabError as error:  # of two files, neither can be held out
        assert len(files) == 2 and "fewer than two classes to train on" in str(error)
        return
    assert results.scores["p_value"].isna().all()
    assert any("has no p-value" in note for note in results.notes)


def test_syllables_are_permuted_within_blocks(study):
    folder = study("speech-modes")
    tags = sorted({phase.tag for phase in make_plan("speech-modes").phases if phase.name == "imagine" and phase.counts})
    events = {tag: "ab"[number % 2] for number, tag in enumerate(tags[:30])}
    score = earlab.analyze(folder, events=events, channels="T7,C3", permutations=39).scores.iloc[0]
    assert score["p_floor"] == 1 / 40
    assert score["p_value"] < 1


def test_movement_tries_all_35_labellings_and_prints_their_floor(study):
    results = earlab.analyze(study("movement"), channels="Cz")
    assert set(results.scores["n_permutations"]) == {35}
    np.testing.assert_allclose(results.scores["p_value"] * 35, np.round(results.scores["p_value"] * 35))
    assert any("35 possible labellings" in note and "0.029" in note for note in results.notes)


@pytest.mark.parametrize("reorders", [False, True])
def test_every_labelling_is_listed_once_and_drawn_ones_are_among_them(reorders):
    lengths, labels = [3, 1, 3, 2], [0, 1, 0, 2]
    events = pd.DataFrame({"unit": np.repeat(range(4), lengths), "stratum": 0})
    possible = Labellings(events, np.repeat(labels, lengths), reorders)
    by_hand = {
        tuple(np.repeat(np.take(labels, order), np.take(lengths, order) if reorders else lengths))
        for order in permutations(range(4))
    }
    assert sorted(map(tuple, possible.every())) == sorted(by_hand)
    assert set(map(tuple, possible.drawn(200, 0))) == by_hand
    assert (possible.count, possible.smallest_p) == (12, 1 / 12 if reorders else 2 / 12)


def test_intervals_on_noise_cover_chance(tmp_path):
    covered = []
    for seed in range(150):
        path = recording(tmp_path / "a.xdf", shuffled("ab" * 30, seed), seed)
        score = earlab.analyze(path, permutations=0, **OPTIONS).scores.iloc[0]
        covered.append(score["ci_low"] <= 0.5 <= score["ci_high"])
    assert np.mean(covered) >= 0.93
