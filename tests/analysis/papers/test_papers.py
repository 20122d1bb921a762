"""Each paper's analysis on a shortened, simulated session."""

import re

import numpy as np
import pandas as pd
import pytest

import earlab
from earlab.analysis.epoching import ica
from earlab.analysis.papers.catalog import PAPERS
from earlab.analysis.sessions.loading import load_session
from earlab.analysis.sessions.selection import Selection
from earlab.analysis.sessions.sources import find_sources
from support import command
from support.sessions import session_of

EXPECTED = {
    "speech-imagery": (
        "fb-ts-mlelm",
        ["speech-imagery"],
        ["ear", "left-ear", "right-ear", "scalp"],
        ["Multitaper F-maps", "Morlet maps", "F-score of each"],
    ),
    "vowel-imagery": (
        "moments-elm-rbf",
        ["a-vs-e", "a-vs-mute", "e-vs-mute", "all-classes"],
        ["scalp"],
        ["five best pairs", "Sensitivity", "Lasso", "Gamma power", "Morlet"],
    ),
    "movement": (
        "movement-svm",
        ["hand-rehab", "hand-control", "tongue-control"],
        ["around-ear", "Cz"],
        ["slow drift can pass for movement", "Grand averages", "EMG of every hand trial", "random classifier"],
    ),
    "motor-imagery": (
        "band-search-rlda",
        ["right-vs-foot"],
        ["near-ear", "motor", "motor+ear"],
        ["as a share of that over the motor area", "Mu and beta"],
    ),
    "speech-modes": (
        "ts-lda",
        ["imagine-vs-mouth"],
        ["whole-head", "left-hemisphere"],
        ["always came in one order", "ICA was fitted on the whole session", "CSP patterns", r"\(eye\)"],
    ),
}


@pytest.mark.parametrize("paradigm", EXPECTED)
def test_with_no_option_the_papers_pipeline_runs_and_finds_the_effect(study, tmp_path, paradigm):
    pipeline, tasks, channels, words = EXPECTED[paradigm]
    command.earlab("analyze", study(paradigm), "--out", tmp_path)
    scores, report = pd.read_csv(tmp_path / "scores.csv"), (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (set(scores["pipeline"]), scores["task"].unique().tolist(), scores["channels"].unique().tolist()) == (
        {pipeline},
        tasks,
        channels,
    )
    assert scores[["ci_low", "ci_high", "p_value"]].notna().all(axis=None)
    assert (scores["ci_low"] > scores["chance"]).any()
    assert scores["p_value"].min() < 0.1
    assert [
        each for each in [*words, "These data are simulated", "Seed 0; earlab"] if not re.search(each, report)
    ] == []
    assert "Not analysed" not in report
    assert not re.search(r"(src|href)=\"(?!data:|#)", report)
    assert all((tmp_path / name).exists() for name in re.findall(r"tables/[\w-]+\.csv", report))


@pytest.mark.parametrize("paradigm", EXPECTED)
def test_all_adds_every_method_and_as_published_stands_beside_ours(study, paradigm):
    results = earlab.analyze(
        study(paradigm),
        pipelines="all",
        permutations=0,
        channels=None if paradigm in ("movement", "speech-imagery") else "T7,FT7,C3,Cz",
        jobs=1,
    )
    assert results.scores["pipeline"].unique().tolist() == list(PAPERS[paradigm].compared)
    assert not any(note.startswith("Not analysed") for note in results.notes)
    assert np.isfinite(results.scores["accuracy"]).all()
    both = earlab.analyze(
        study(paradigm), as_published=True, permutations=0, channels="L3,Cz" if paradigm == "movement" else "T7,FT7,C3"
    )
    assert both.scores["pipeline"].unique().tolist() == [
        EXPECTED[paradigm][0],
        f"{EXPECTED[paradigm][0]} (as published)",
    ]
    assert any("not to be believed" in note for note in both.notes)


def map_of(study, paradigm, figure, panel):
    session = session_of(study(paradigm))
    (found,) = (
        each
        for each in PAPERS[paradigm].maps(session, PAPERS[paradigm].tasks(session))
        if each.figure.startswith(figure) and each.panel == panel
    )
    return pd.DataFrame(found.values, found.rows, found.columns)


def test_the_maps_show_each_effect_where_it_was_put(study):
    gamma = map_of(study, "speech-imagery", "Multitaper F-maps against rest, scalp", "forward")
    assert gamma.loc[:, 30:70].mean(axis=1).idxmax() == "T7"
    assert gamma.loc["T7", 35:65].mean() > 3 * gamma.loc["T7", 75:].mean()
    assert map_of(study, "vowel-imagery", "Gamma power", "e")[0].idxmax() == "FT7"
    assert map_of(study, "motor-imagery", "Mu and beta", "right")[0].idxmin() == "C3"
    assert map_of(study, "motor-imagery", "Mu and beta", "left")[0].idxmin() == "C4"
    hand = map_of(study, "movement", "Grand averages", "Cz").loc["hand"]
    assert hand.loc[-0.3:0.3].mean() < hand.loc[:-1.5].mean() - 3
    assert map_of(study, "speech-modes", "CSP patterns", "imagine 1")[0].idxmax() in ("T7", "C5", "C6", "FT7")


def test_ica_takes_blinks_out_and_its_choice_can_be_overridden(study):
    peaks = []
    for exclude in ({}, {"P01/1": []}):
        session = load_session(*find_sources(study("speech-modes")), Selection(overrides={"ica_exclude": exclude}))
        ica.clean(session, "scalp", (1, 30))
        peaks.append(np.percentile(np.abs(np.diff(session.runs[0]["scalp"].microvolts[0, ::25])), 99))
    assert session.facts["ica_removed"] == "none"
    assert session.references["scalp"] == "mean of TP9 and TP10"
    assert peaks[0] < 0.6 * peaks[1]


def test_whole_sessions_and_participants_are_held_out_and_the_report_says_what_uses_test_data(study, tmp_path):
    folder, options = study("speech-imagery", 2, 3), {"pipelines": "fb-ts-lr", "stream": "ear", "permutations": 19}
    sessions = earlab.analyze(folder, cv="session", out=tmp_path, **options)
    assert sessions.scores[["participant", "session"]].to_numpy().tolist() == [
        [who, number] for who in ("P01", "P02") for number in "123"
    ]
    assert set(sessions.scores["n_trials"]) == {100}
    assert sessions.scores["accuracy"].mean() > 0.3
    assert list(sessions.tables["learning-curve"])[3:] == [1, 2]
    assert sessions.tables["learning-curve"][2][0] == pytest.approx(sessions.scores["accuracy"].mean())
    assert "That uses unlabelled test data" in sessions.report.read_text(encoding="utf-8")
    people = earlab.analyze(folder, cv="participant", recenter=False, **options)
    assert people.scores["n_trials"].tolist() == [300, 300]
    assert set(people.predictions["session"]) == set("123")
    assert any("not re-centred" in note for note in people.notes)
    with pytest.raises(earlab.EarlabError, match="needs at least two sessions"):
        earlab.analyze(study("speech-imagery"), cv="session", **options)


def test_a_study_gets_the_papers_group_tables(study):
    tables = earlab.analyze(
        study("speech-imagery", 2, 3),
        pipelines=["fb-ts-mlelm", "etos-mlelm", "fb-ts-mlelm-all"],
        permutations=0,
        jobs=1,
    ).tables
    assert {"ear", "scalp SD", "ear-to-scalp"} <= set(tables["ear-scalp"])
    tests = tables["ear-scalp-tests"]
    assert len(tests) == 6
    np.testing.assert_allclose(tests["p_bonferroni"], np.minimum(6 * tests["p"], 1))
    assert {"sessions", "session-tests", "channel-tests", "participants", "study"} <= set(tables)
    assert tables["ear-scalp-all-features"].columns.tolist() == ["participant", "ear", "ear SD", "scalp", "scalp SD"]
    assert tables["method-spread"]["mean"].between(tables["method-spread"]["min"], tables["method-spread"]["max"]).all()
    anova = earlab.analyze(
        study("movement", 3, 1),
        pipelines=["movement-lda", "movement-knn", "movement-lda-spectral", "movement-knn-spectral"],
        permutations=0,
        jobs=1,
    ).tables["anova"]
    assert len(anova) == 2**4 - 1


def test_mins_classifiers_are_compared_over_pairs_and_lambda_is_never_picked_on_test_folds(study, tmp_path):
    pipelines = ["moments-elm-linear", "moments-lda"]
    options = {"channels": "T7,FT7", "permutations": 0, "controls": False, "jobs": 1, "as_published": True}
    results = earlab.analyze(study("vowel-imagery", 2, 1), pipelines=pipelines, out=tmp_path, **options)
    assert results.tables["pair-tests"].loc[0, ["first", "second", "n"]].tolist() == [*pipelines, 3]
    assert results.tables["pairs-by-participant"].columns.tolist() == ["channels", "pipeline", "P01", "P02"]
    assert any("λ is chosen on training data" in note for note in results.notes)
    assert "Maps of P02" in results.report.read_text(encoding="utf-8")
