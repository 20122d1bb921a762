from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import earlab
from earlab.analysis.decoding.live import LiveDecoder
from earlab.analysis.decoding.model import Decider
from earlab.analysis.decoding.model_file import load_model
from earlab.analysis.decoding.sliding import Course, Detector
from earlab.analysis.reading.runs import read_run
from support.studies import recordings


def fed(model, run, stream, chunk=37):
    """Each marker comes just before the samples of its time."""
    decoder, decided = LiveDecoder(Decider(load_model(model)), stream.header, run.plan, {}), []
    markers = list(zip(run.detail_times_s, run.details, strict=True))
    for start in range(0, len(stream.times_s), chunk):
        times_s = stream.times_s[start : start + chunk]
        while markers and markers[0][0] <= times_s[-1]:
            time_s, detail = markers.pop(0)
            decoder.mark(detail.tag, time_s)
        decided += decoder.add(times_s, stream.values[start : start + chunk])
    return decided


@pytest.mark.parametrize(
    ("paradigm", "amplifier"), [("speech-imagery", "scalp"), ("movement", "ear"), ("speech-modes", "scalp")]
)
def test_samples_as_they_come_give_predicts_decisions_whatever_follows(study, tmp_path, paradigm, amplifier):
    folder = study(paradigm, sessions=2)
    model = earlab.train(folder, tmp_path / "a.model", pipeline="ts-lr", sessions=[1], stream=amplifier)
    run = read_run(recordings(folder)[1])
    stream = run.amplifiers[amplifier]
    live, predictions = fed(model, run, stream), earlab.predict(model, folder).predictions
    assert [list(each.decision.probabilities.values()) for each in live] == predictions.filter(
        like="probability"
    ).to_numpy().tolist()
    later = (stream.times_s > live[9].last_sample_s)[:, None]
    changed = fed(model, run, replace(stream, values=np.where(later, stream.values[::-1], stream.values)), chunk=1000)
    assert changed[:10] == live[:10]
    assert changed[10].decision != live[10].decision


def test_an_epoch_with_lost_samples_is_bridged_or_gets_no_decision(study, tmp_path):
    folder = study("speech-imagery", sessions=2)
    model = earlab.train(folder, tmp_path / "a.model", pipeline="ts-lr", sessions=[1], stream="ear", bridge_gaps=3)
    run = read_run(recordings(folder)[1])
    stream = run.amplifiers["ear"]
    ends = np.searchsorted(stream.times_s, [each.last_sample_s for each in fed(model, run, stream)])
    kept = np.delete(
        np.arange(len(stream.times_s)),
        np.r_[ends[1] - 1 : ends[1] + 1, ends[2] - 99 : ends[2] - 95, ends[3] - 9 : ends[3] + 300],
    )
    live = fed(model, run, replace(stream, times_s=stream.times_s[kept], values=stream.values[kept]))
    assert len(live) == len(ends)
    assert [each.decision is not None for each in live[:4]] == [True, True, False, False]
    assert live[-1].decision


def test_detections_latency_and_false_alarms_are_those_of_arithmetic():
    times_s, moving = np.arange(1, 1201) / 10, np.zeros(1200)
    moving[[102, 103, 104, 499]] = 0.95  # three in a row after the event at 10 s, and one alone
    events = pd.DataFrame({"time_s": [10.0, 20.0, 30.0], "label": ["move", "rest", "move"]})
    course = Course("P", "1", 1, times_s, np.column_stack([moving, 1 - moving]), events)
    detector = Detector(["move", "rest"], "rest", (-0.5, 0.5), 0.1)
    found = detector.at_threshold([course], 0.9)
    assert (found["events"], found["detected"], found["false_alarms"]) == (2, 1, 1)
    assert (found["median_latency_s"], found["false_alarms_per_minute"]) == pytest.approx((0.3, 60 / 116))
    always = detector.at_threshold([replace(course, probabilities=np.tile([1.0, 0], (1200, 1)))], 0.9)
    assert always["detected"] == always["detected_by_chance"] == 2
    assert always["false_alarms_per_minute"] == pytest.approx(30, abs=1)


def test_real_foot_lifts_are_detected_in_the_part_that_was_kept_back(data, tmp_path):
    model = earlab.train(data / "foot-movement", tmp_path / "a.model", window=(-0.5, 0.5), until=330)
    result = earlab.predict(model, data / "foot-movement", continuous=True, threshold=0.6, out=tmp_path / "out")
    assert result.predictions["time_s"].min() > 329.5
    assert pd.read_csv(tmp_path / "out" / "detections.csv")["time_s"].min() > 327
    row = result.thresholds.set_index("threshold").loc[0.6]
    assert row["detected"] > 2 * row["detected_by_chance"]
    assert result.scores["balanced_ci_low"][0] > 0.5
