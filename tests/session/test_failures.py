import earlab
from earlab.formats.xdf_scan import scan_xdf
from support.command import Running
from support.studies import EAR, QUICK_WORDS, SCALP, by_name, entries, make_study, recordings, simulated

LONG = QUICK_WORDS | {"blocks": 30}


def test_a_crashed_presenter_leaves_a_closed_file_and_the_next_sends_triggers_too(tmp_path):
    make_study(tmp_path, settings=QUICK_WORDS, amplifiers=[simulated(SCALP)], rig={"triggers": {"port": "COM3"}})
    with Running("run", tmp_path, "--participant", "P01") as session:
        session.expect("trial 3 of")
        session.child("paradigms.presenter").kill()
        session.expect("ALARM: Presenter: Unexpected end")
        assert "Trials: 12 of 12" in session.finish()
    assert [scan_xdf(path).problems for path in recordings(tmp_path)] == [[], []]
    said = []
    assert sorted(earlab.epochs(tmp_path, say=said.append)["scalp"].metadata["trial"]) == list(range(1, 13))
    assert "start at its hardware triggers" in " ".join(said)
    assert "triggers are missing" not in " ".join(said)


def test_after_repeated_deaths_it_stops_with_the_cause_and_leaves_no_process(tmp_path):
    make_study(tmp_path, settings=LONG, amplifiers=[simulated(SCALP)])
    with Running("run", tmp_path, "--participant", "P01") as session:
        session.expect("trial 2 of")
        session.type("p")
        session.expect("PAUSED")
        for run in range(2, 5):
            session.child("recorder.recording").kill()
            session.expect(f"Recording to .*run-0{run}")
        session.child("recorder.recording").kill()
        said = session.finish(status=1)
    assert "Stopped after 4 crashes in a row. Recorder: Unexpected end" in said
    assert "RUNNING" not in said.partition("PAUSED")[2]
    (status, *_) = earlab.status(tmp_path)
    assert (status.state, len(status.files)) == ("partial", 4)
    assert "not closed properly" in status.problems[0]


def test_a_killed_supervisor_leaves_a_closed_file_and_no_process_not_even_xvfb(tmp_path):
    make_study(tmp_path, settings=LONG, amplifiers=[simulated(SCALP)], display={"console": "on"})
    with Running("run", tmp_path, "--participant", "P01") as session:
        session.expect("trial 3 of")
        assert len(session.children()) == 6
        session.process.kill()
        session.finish(status=-9)
    assert scan_xdf(*recordings(tmp_path)).problems == []


def test_a_crashed_bridge_is_restarted_and_both_amplifiers_keep_the_same_trials(tmp_path):
    make_study(tmp_path, settings=QUICK_WORDS, amplifiers=[simulated(EAR), simulated(SCALP, kind="rda")])
    with Running("run", tmp_path, "--participant", "P01") as session:
        session.expect("trial 3 of")
        min(
            (each for each in session.children() if each.cmdline()[-1].endswith("bridge")), key=lambda each: each.pid
        ).kill()
        assert "Trials: 12 of 12" in session.finish()
    assert "gap" in {entry["event"] for entry in entries(by_name(*recordings(tmp_path))["earlab-log"])}
    epochs = earlab.epochs(tmp_path)
    assert [(len(each), each.info["sfreq"]) for each in epochs.values()] == [(12, 250), (12, 500)]
    assert epochs["ear"].metadata.equals(epochs["scalp"].metadata)


def test_a_frozen_recorder_raises_an_alarm_and_loses_nothing(tmp_path):
    make_study(tmp_path, settings=QUICK_WORDS, amplifiers=[simulated(SCALP)])
    with Running("run", tmp_path, "--participant", "P01") as session:
        session.expect("trial 2 of")
        session.child("recorder.recording").suspend()
        session.expect("ALARM: Nothing reaches the disk")
        session.child("recorder.recording").resume()
        said = session.finish()
    assert "Trials: 12 of 12" in said
    assert "Gaps: 0" in said
