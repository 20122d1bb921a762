"""One participant, six sessions, by the command line alone, with much going wrong."""

import signal

import numpy as np
import pandas as pd
import pytest

from earlab.simulator.cyton import CytonStandIn
from support.command import Running, earlab
from support.studies import EAR, QUICK_WORDS, by_name, description, edit_study, entries, recordings
from support.waiting import until


def begin(study, expected):
    session = Running("run", study, "--participant", "P01")
    try:
        session.expect(expected)
        session.expect("Recording to")
        session.expect("RUNNING")
        until(lambda: session.type(" ") or "trial 0 of" not in session.output.splitlines()[-1])
    except BaseException:
        session.__exit__()
        raise
    return session


@pytest.mark.timeout(900)
def test_every_planned_trial_of_six_sessions_is_found_once(tmp_path, display):
    study, noise = tmp_path / "étude 1", np.random.default_rng(0)
    earlab("init", study, "--paradigm", "speech-imagery", "--rig", "cyton")
    rig = {"amplifiers": [EAR | {"port": str(tmp_path / "port")}]}
    edit_study(study, settings=QUICK_WORDS | {"spoken_cues": False}, rig=rig, display={"allow_no_vsync": True})

    with CytonStandIn(lambda times_s: noise.normal(0, 10, (len(times_s), 11)), tmp_path / "port") as board:
        with begin(study, "session 1 of 6, run 1") as session:
            session.expect("trial 4 of")
            session.type("p")
            session.expect("PAUSED")
            session.type("nDoor <b>opened</b>\n")
            session.expect("Noted")
            assert "Another `earlab run` is recording P01" in earlab("run", study, "--participant", "P01", status=2)
            session.type("r")
            assert "Trials: 12 of 12" in session.finish()

        with begin(study, "(?s)session 2 of 6, run 1.*Session 1 of P01 began \\d+ min ago") as session:
            session.expect("trial 3 of")
            board.unplug()
            session.expect("ALARM: No data from 'earlab-ear'")
            session.type("r")
            session.expect("Cannot resume during an alarm")
            board.plug_in()
            session.expect("The alarm is over")
            session.type("r")
            assert "Gaps: 1" in session.finish()

        with begin(study, "session 3 of 6, run 1") as session:
            session.expect("trial 6 of")
            session.kill_everything()
        assert "partial" in earlab("status", study)
        with begin(study, "(?s)session 3 of 6, run 2.*Resuming with the same plan") as session:
            session.finish()

        with begin(study, "session 4 of 6, run 1") as session:
            session.expect("trial 4 of")
            session.child("recorder.recording").kill()
            session.expect("Recorder: Unexpected end")
            assert "Trials: 12 of 12" in session.turn_pages_to_the_end()

        with begin(study, "session 5 of 6, run 1") as session:
            session.expect("trial 4 of")
            session.process.send_signal(signal.SIGINT)
            assert "Run the same command again" in session.finish()
        assert all("footer" in stream for stream in by_name(recordings(study)[-1]).values())
        with begin(study, "session 5 of 6, run 2") as session:
            session.finish()

        edit_study(study, settings={"pause_s": 0.15})
        with begin(study, r"(?s)session 6 of 6.*settings have changed.*settings.pause_s: 0.1 -> 0.15") as session:
            session.expect("trial 5 of")
            session.type("b")
            bad = int(session.expect(r"Trial (\d+) is marked as bad")[1])
            session.finish()

    assert earlab("status", study).count("done 12/12") == 6
    assert "not closed properly" not in earlab("status", study)
    assert "has done the last session" in earlab("run", study, "--participant", "P01", status=2)
    assert "only in case" in earlab("run", study, "--participant", "p01", status=2)
    said = earlab("analyze", study, "--pipeline", "ts-lr", "--permutations", 0, "--out", tmp_path / "results")
    found = pd.read_csv(tmp_path / "results" / "predictions.csv")
    assert sorted(zip(found["session"], found["trial"], strict=True)) == [
        (session, trial) for session in range(1, 7) for trial in range(1, 13) if (session, trial) != (6, bad)
    ]
    assert found.groupby("session")["run"].nunique().tolist() == [1, 1, 2, 2, 2, 1]
    assert "1 epochs were dropped: marked bad by the operator" in said
    assert "These data are simulated" in said
    assert "Door &lt;b&gt;opened" in (tmp_path / "results" / "report.html").read_text(encoding="utf-8")

    first, second = (by_name(path) for path in recordings(study)[:2])
    assert [entry["event"] for entry in entries(first["earlab-log"]) if entry["event"] != "spoiled"] == [
        "pause",
        "note",
        "resume",
    ]
    assert {"alarm", "pause", "spoiled", "gap", "cleared", "resume"} == {
        entry["event"] for entry in entries(second["earlab-log"])
    }
    kept = description(first)
    assert kept["study"]["display"]["allow_no_vsync"]
    assert not kept["display"]["vsync"]
    assert "ear channels" in [finding["item"] for finding in kept["check"]]
    assert kept["plan"]["seed"] != description(second)["plan"]["seed"]
