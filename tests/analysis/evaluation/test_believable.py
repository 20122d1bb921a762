"""No test data in training, and the traps of the five papers."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import welch
from statsmodels.stats.proportion import proportion_confint

import earlab
from earlab.analysis.epoching.dealing import Dealing
from earlab.analysis.epoching.emg import emg_envelope
from earlab.analysis.epoching.trials import Trials
from earlab.analysis.evaluation.fitting import fit_folds, fit_folds_choosing_on_test
from earlab.analysis.evaluation.labellings import Labellings
from earlab.analysis.evaluation.measures import effective_trials, wilson
from earlab.analysis.evaluation.permutations import permutation_test
from earlab.analysis.methods.base import class_scores
from earlab.analysis.papers import baselines
from earlab.analysis.papers.catalog import PAPERS, PIPELINES
from earlab.analysis.running.scoring import working
from support.files import markers, signal, write_xdf
from support.sessions import problem_for, session_of

CASES = [(paradigm, name) for paradigm, paper in PAPERS.items() for name in paper.compared]
CASES += [("speech-imagery", name) for name in (*baselines.PIPELINES, "auto")]


@pytest.fixture(scope="module")
def session(study):
    made = {}
    return lambda paradigm: (
        made[paradigm] if paradigm in made else made.setdefault(paradigm, session_of(study(paradigm)))
    )


def permuted_labels(events, labels, count, seed):
    return Labellings(events, labels).drawn(count, seed)


def test_every_pipeline_is_among_the_cases():
    assert {name for _, name in CASES} == set(PIPELINES)


@pytest.mark.parametrize(("paradigm", "pipeline"), CASES)
def test_replacing_a_folds_test_data_and_labels_leaves_its_model_unchanged(session, paradigm, pipeline):
    with working():
        problem = problem_for(session(paradigm), pipeline)
        # Three folds, where they share the start of the Riemannian mean.
        problem = replace(problem, folds=problem.folds[: 3 if "ts-" in pipeline else 1])
        fold, data, events = problem.folds[0], problem.data.copy(), problem.events.copy()
        # One test trial stays, to show what the model makes of it.
        data[fold.test[1:]] = data[fold.train[: len(fold.test) - 1]]
        for values in [data[name] for name in data.dtype.names] if data.dtype.names else [data]:
            values[fold.test[1:]] *= 7
        events.loc[fold.test, "label"] = problem.classes[0]
        one, other = (fit_folds(each)[0] for each in (problem, replace(problem, data=data, events=events)))
        assert one.choices == other.choices
        assert np.array_equal(*(each.model.predict(one.prepared.test) for each in (one, other)))
        if not one.prepared.train.dtype.names:  # the movement's records have no step before the labels
            np.testing.assert_allclose(one.prepared.train, other.prepared.train, atol=1e-5)
            np.testing.assert_allclose(one.prepared.test[0], other.prepared.test[0], atol=1e-4)
        np.testing.assert_allclose(*(class_scores(each.model, one.prepared.test) for each in (one, other)), atol=5e-3)


@pytest.mark.parametrize(("paradigm", "pipeline"), [("speech-imagery", "fb-ts-mlelm"), ("motor-imagery", "cssp-rlda")])
def test_as_published_picks_on_the_test_folds_and_ours_in_each_fold(session, paradigm, pipeline):
    problem = problem_for(session(paradigm), pipeline)
    problem = replace(
        problem,
        events=problem.events.assign(label=problem.classes[permuted_labels(problem.events, problem.labels, 1, 3)[0]]),
    )
    ours, theirs = fit_folds(problem), fit_folds_choosing_on_test(problem)
    assert len({str(each.choices) for each in ours}) > 1
    assert len({str(each.choices) for each in theirs}) == 1


def test_the_continuous_signal_is_filtered_so_that_half_a_hertz_has_no_edge_effect(tmp_path):
    wave = 10 * np.sin(2 * np.pi * 1.5 * np.arange(20_000) / 250)
    session = session_of(
        write_xdf(tmp_path / "a.xdf", signal(wave[:, None] + 9000), markers([140.0], ["x"])), events="x", window=(0, 2)
    )
    trials = Trials(session, session.events, "all", ["E1"], (0, 2))
    assert np.abs(trials.cut((0.5, 4))[0, 0] - wave[10_000:10_500]).max() < 0.05
    assert np.abs(replace(trials, filter_epochs=True).cut((0.5, 4))[0, 0] - wave[10_000:10_500]).max() > 2


def test_a_tasks_five_trials_share_a_fold_and_are_permuted_as_one_within_their_block(session):
    problem = problem_for(session("speech-imagery"), "ts-lr")
    assert [set(problem.events["block"][fold.test]) for fold in problem.folds] == [{1}, {2}, {3}, {4}]
    labellings = permuted_labels(problem.events, problem.labels, 50, 0).reshape(50, 4, 5, 5)
    assert np.all(labellings == labellings[..., :1])
    assert np.all(np.sort(labellings[..., 0]) == np.arange(5))
    assert len(np.unique(labellings.reshape(50, -1), axis=0)) == 50


def test_a_trials_windows_share_a_fold_and_the_svm_gets_scaled_features(session):
    ours, theirs = (
        problem_for(session("vowel-imagery"), "moments-svm-rbf", published=published) for published in (False, True)
    )
    assert (ours.data.shape[:2], theirs.data.shape[:2]) == ((40, 29), (40, 30))
    scaled, unscaled = (
        fit_folds(replace(each, folds=each.folds[:1]))[0].model.best_estimator_.classifier_.model_[0].components_
        for each in (ours, theirs)
    )
    np.testing.assert_allclose(scaled.std(axis=0), 1, atol=0.4)
    assert unscaled.mean(axis=0).max() > 3 > 10 * np.abs(scaled.mean(axis=0)).max()


def test_the_envelope_is_the_magnitude_and_not_the_real_part():
    tone = 40 * np.sin(2 * np.pi * 70 * np.arange(2500) / 250)
    np.testing.assert_allclose(emg_envelope(tone, 250, None)[500:-500], 40, rtol=0.01)
    np.testing.assert_allclose(emg_envelope(tone, 250, None, real_part=True)[500:-500], tone[500:-500], atol=0.5)


@pytest.mark.parametrize(("published", "touched"), [(False, False), (True, True)])
@pytest.mark.parametrize("span", [(0, 20), (-2000, -1400)])
def test_no_sample_of_this_movement_or_the_last_touches_hand_rehab(study, published, touched, span):
    session = session_of(study("movement"))
    before = problem_for(session, "movement-lda", published=published)
    row = np.flatnonzero(before.events["label"] == "hand")[5]
    onset = session.starts(before.events, "ear", 0.0)[row]
    session.runs[0]["ear"].microvolts[:4, onset + span[0] : onset + span[1]] += 20
    assert (
        np.array_equal(problem_for(session, "movement-lda", published=published).data[row], before.data[row]) != touched
    )


def test_a_slow_potential_before_the_onset_survives_the_filter_that_sees_nothing_later(tmp_path):
    times_s = np.arange(30_000) / 250
    potential = np.interp(times_s, (58.5, 60, 61.5), (0, -10, 0))
    drifting = potential + 9000 + 20 * times_s
    session = session_of(
        write_xdf(tmp_path / "a.xdf", signal(drifting[:, None]), markers([150.0, 160.0], ["x", "x"])),
        events="x",
        window=(-2, 0),
    )
    epoch = Trials(session, session.events, "all", ["E1"], (-2, 0), lead_s=2).cut((0.1, 30), order=5)[1, 0]
    assert epoch[0] - epoch[-1] == pytest.approx(10, abs=2)
    assert np.argmin(epoch) > 490


@pytest.mark.parametrize(("published", "overlap"), [(False, False), (True, True)])
def test_overlapping_idle_epochs_never_sit_on_both_sides(session, published, overlap):
    problem = problem_for(session("movement"), "movement-lda", 1, published)
    starts_s = (problem.events["time_s"] + problem.events["shift_s"]).to_numpy()
    assert problem.events["label"].value_counts().tolist() == [40, 40]
    assert 1 <= np.diff(starts_s[problem.events["label"] == "idle"]).min() < 3
    assert (
        any(np.abs(starts_s[fold.train, None] - starts_s[fold.test]).min() < 2.9 for fold in problem.folds) == overlap
    )


def test_the_band_search_sees_data_that_are_not_cut_to_8_to_30_hz(session):
    ours, theirs = (
        welch(problem_for(session("motor-imagery"), "band-search-rlda", published=each).data, 100, nperseg=200)[1]
        for each in (False, True)
    )
    assert ours[..., 2 * 5].mean() > 0.1 * ours[..., 2 * 15].mean()
    assert theirs[..., 2 * 5].mean() < 0.01 * theirs[..., 2 * 15].mean()


@pytest.mark.parametrize(("published", "parted"), [(False, False), (True, True)])
def test_a_trials_two_modes_share_a_fold(session, published, parted):
    problem = problem_for(session("speech-modes"), "ts-lda", published=published)
    trials = problem.events["trial"].to_numpy()
    assert any(set(trials[fold.train]) & set(trials[fold.test]) for fold in problem.folds) == parted
    assert np.all(permuted_labels(problem.events, problem.labels, 9, 0).reshape(9, -1, 2).sum(axis=2) == 1)


def test_the_papers_fold_counts_are_the_defaults(session):
    for paradigm, counts in {
        "vowel-imagery": (10, 10),
        "motor-imagery": (5, 1),
        "movement": (5, 1),
        "speech-modes": (5, 20),
    }.items():
        assert {(task.fold_count, task.repeats) for task in PAPERS[paradigm].tasks(session(paradigm))} == {counts}


def test_on_pure_drift_only_shuffled_folds_find_something(tmp_path):
    random = np.random.default_rng(0)
    labels = np.repeat([label for _ in range(6) for label in random.permutation(list("abcde"))], 8).tolist()
    gains = np.exp(np.cumsum(random.normal(0, 0.012, (len(labels) * 250 + 500, 12)), axis=0))
    path = write_xdf(
        tmp_path / "a.xdf",
        signal(10 * gains * random.normal(size=gains.shape)),
        markers(101 + np.arange(len(labels)), labels),
    )
    results = earlab.analyze(path, events="a,b,c,d,e", window=(0, 1), pipelines=["ts-lr", "auto"], as_published=True)
    scores = results.scores.set_index("pipeline")
    shuffled = scores.loc["ts-lr (as published)"]
    assert shuffled["cv"] == "shuffled"
    assert shuffled["accuracy"] > 2 * shuffled["chance"]
    for ours in (scores.loc["ts-lr"], scores.loc["auto"]):
        assert ours["cv"] == "stretch"
        assert ours["ci_low"] < ours["chance"]
        assert ours["p_value"] > 0.05
    assert any("cannot tell the classes from slow drift" in note for note in results.notes)


def test_p_values_of_labels_without_information_are_uniform(session):
    problem = problem_for(session("speech-imagery"), "ts-lda")
    p_values = []
    for labels in permuted_labels(problem.events, problem.labels, 40, 99):
        null = replace(problem, events=problem.events.assign(label=problem.classes[labels]))
        p_values.append(permutation_test(null, fit_folds(null), 60, Dealing()).p_value)
    assert 0.38 < np.mean(p_values) < 0.7
    assert np.sum(np.array(p_values) < 0.05) <= 5


@pytest.mark.parametrize(("pipeline", "repeat_search"), [("fb-ts-mlelm", True), ("auto", False)])
def test_repeating_the_search_gives_the_p_value_of_analysing_each_permutation_afresh(session, pipeline, repeat_search):
    problem = problem_for(session("speech-imagery"), pipeline)
    (observed,) = permuted_labels(problem.events, problem.labels, 1, 5)
    problem = replace(problem, events=problem.events.assign(label=problem.classes[observed]))

    def correct(labels):
        fitted = fit_folds(replace(problem, events=problem.events.assign(label=problem.classes[labels])))
        return sum(np.sum(each.predicted == labels[each.fold.test]) for each in fitted)

    reached = sum(correct(labels) >= correct(observed) for labels in permuted_labels(problem.events, observed, 9, 0))
    assert permutation_test(problem, fit_folds(problem), 9, Dealing(), repeat_search).p_value == (reached + 1) / 10


def test_the_interval_is_wilsons_for_independent_trials_and_wider_for_groups():
    correct = np.repeat([1.0, 0, 1, 1, 0, 1, 0, 1, 1, 0], 5)
    assert wilson(0.6, effective_trials(correct, np.ones(50), np.arange(50), 1)) == pytest.approx(
        proportion_confint(30, 50, method="wilson")
    )
    assert wilson(0.6, effective_trials(correct, np.ones(50), np.arange(50) // 5, 1)) == pytest.approx(
        proportion_confint(5.4, 9, method="wilson")
    )


def test_chance_is_what_naming_the_commonest_class_would_score(tmp_path):
    labels = list("aaab" * 10)
    path = write_xdf(
        tmp_path / "a.xdf",
        signal(np.random.default_rng(0).normal(0, 9, (11_000, 2))),
        markers(101 + np.arange(40), labels),
    )
    score = earlab.analyze(path, events="a,b", window=(0, 1), permutations=0).scores.iloc[0]
    assert (score["accuracy"], score["chance"], score["balanced_accuracy"]) == (0.75, 0.75, 0.5)
    assert pd.isna(score["p_value"])
