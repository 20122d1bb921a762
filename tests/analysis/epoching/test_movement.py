"""Movement against idling: what may touch an epoch, where idle epochs come from, and overrides."""

import shutil

import numpy as np
import pytest

import earlab
from earlab.analysis.papers.catalog import PAPERS, PIPELINES, paper_for
from earlab.analysis.running.parts import Request
from earlab.analysis.running.within import score_tasks
from earlab.analysis.sessions.selection import Selection
from support.sessions import session_of
from support.studies import EAR, edit_study, make_study, simulated

UNEVEN_IDLE = """
from earlab.paradigms import CROSS, Epoch, Script, Section

class Settings(Section):
    pass

def plan(settings, seed):
    script = Script(seed)
    for idle_s in (20, 160):
        script.block(0)
        script.trial("idle")
        script.phase("idle", idle_s, CROSS)
        script.block(0)
        for _ in range(20):
            script.trial("foot")
            script.phase("move", 4, CROSS)
    return script.plan(Epoch("move", 0, 2), Epoch("idle", 0, 2, baseline_block=True))
"""


def rehab_accuracy(folder, times_s, microvolts):
    """With this shape added to Cz around each movement."""
    session = session_of(folder, channels="Cz")
    signal = session.runs[0]["ear"]
    shape = np.interp(np.arange(-500, 1000) / 250, times_s, microvolts)
    for onset in session.starts(session.events[session.events["label"] != "idle"], "ear", 0.0):
        signal.microvolts[signal.labels.index("Cz"), onset - 500 : onset + 1000] += shape
    paper, request = PAPERS["movement"], Request(Selection(), permutations=0)
    variant = paper.ours("movement-svm", PIPELINES["movement-svm"])
    return score_tasks(session, paper, variant, paper.tasks(session)[:1], request, 1).cells[0].score.accuracy


def test_an_artefact_during_the_movement_adds_nothing_before_it_and_a_readiness_potential_does(tmp_path):
    folder = make_study(tmp_path, "movement", {"movements": ["hand"], "break_s": 1})
    earlab.simulate(folder, sessions=1, effect=0)
    plain = rehab_accuracy(folder, (0, 1), (0, 0))
    assert rehab_accuracy(folder, (0, 0.3, 2, 2.5), (0, 25, 25, 0)) == plain < 0.6
    assert rehab_accuracy(folder, (-1.5, 0, 1), (0, -20, 0)) > 0.7


def test_idle_epochs_stay_within_idle_blocks_of_any_length(tmp_path):
    (tmp_path / "own.py").write_text(UNEVEN_IDLE)
    folder = make_study(tmp_path / "study", str(tmp_path / "own.py"), {}, [simulated(EAR)])
    earlab.simulate(folder, sessions=1)
    session = session_of(folder, settings={"reject_microvolts": 1e4})
    events = paper_for(session.paradigm).tasks(session)[0].events
    idle = events[events["label"] == "idle"]
    assert len(idle) == 40
    assert (idle["shift_s"] + 2 <= idle["block"].map({1: 20, 3: 160})).all()


def test_a_window_before_the_movement_is_obeyed_and_sees_nothing_later(study):
    session = session_of(study("movement"), window=(-2, -0.5))
    tasks = PAPERS["movement"].tasks(session)
    assert {(task.window_s, task.lead_s) for task in tasks} == {((-2, -0.5), 2)}


def test_every_override_is_applied_refused_or_listed(study, tmp_path):
    folder = shutil.copytree(study("movement"), tmp_path / "study")
    events = session_of(folder).events
    hand, tongue = (events[events["label"] == label].iloc[0] for label in ("hand", "tongue"))
    rows = [f"P01,1,,,{hand.trial},0.25", f"P01,1,{hand.block},900,,", f"P01,1,,,{tongue.trial},0.1", "P1,1,2,900,,"]
    table = folder / "emg_overrides.csv"
    table.write_text("\n".join(["participant,session,block,threshold,trial,onset", *rows]))
    edit_study(folder, analysis={"ica_exclude": {"P01/1": [0], "P01-1": [2]}})
    results = earlab.analyze(folder, channels="Cz", permutations=0, controls=False, out=tmp_path / "out")
    overrides = results.tables["overrides"]
    assert overrides["applied"].tolist() == [True, True, False, False, False, False]
    assert sum("matches nothing" in note for note in results.notes) == 4
    assert all(what in results.report.read_text(encoding="utf-8") for what in overrides["what"])
    table.write_text(f"participant,session,trial,onset\nP01,1,{hand.trial},3")
    with pytest.raises(earlab.EarlabError, match=r"at \+3 s is more than 1 s from its cue"):
        earlab.analyze(folder)
