"""Recordings whose LSL markers are up to 30 ms off, and whose triggers are on the true sample."""

import numpy as np
import pytest

import earlab
from earlab.formats import xdf_chunks
from earlab.formats.xdf_scan import scan_xdf
from support.sessions import session_of
from support.studies import QUICK_WORDS, SCALP, make_study, recordings, simulated

BEHIND = 20
"""Samples by which the amplifier's clock is late."""


def rewritten(folder, delays=None, lose=()):
    """The true samples of the analysed markers."""
    rig = {"triggers": {"port": "COM3", "codes": {"imagine": 200}}}
    earlab.simulate(make_study(folder, settings=QUICK_WORDS, amplifiers=[simulated(SCALP)], rig=rig), sessions=1)
    (path,) = recordings(folder)
    streams = scan_xdf(path).streams
    scalp, details = streams[0], streams[2]
    truth = np.flatnonzero(scalp.values[:, 7] == 200)
    scalp.values[truth[list(lose)], 7] = -1
    scalp.times_s += BEHIND / 500 + 0.03 * np.sin(np.arange(len(scalp.times_s)) / 500)
    details.header.earlab["delays"] = {"scalp": delays or {}}
    parts = [xdf_chunks.file_start()]
    for stream in streams:
        encoder = xdf_chunks.StreamEncoder(stream.stream_id, stream.header)
        values = [[text] for text in stream.texts()] if stream.header.format == "string" else stream.values
        parts += [
            encoder.start(),
            encoder.clock_offset(0, 0),
            encoder.samples(stream.times_s, values),
            encoder.footer(),
        ]
    path.write_bytes(b"".join(parts))
    return truth


def test_epochs_start_at_the_triggers_and_a_missing_one_is_counted(tmp_path):
    truth = rewritten(tmp_path, lose=[3])
    session = session_of(tmp_path)
    errors = session.events["sample:scalp"].to_numpy() - truth
    assert not np.delete(errors, 3).any()
    assert abs(errors[3]) <= 20
    assert session.facts["scalp_missing_triggers"] == 1
    assert session.facts["scalp_trigger_worst_ms"] == pytest.approx(71, abs=2)
    assert any(note.startswith("1 of ") and "triggers are missing" in note for note in session.notes)


def test_a_delay_from_the_trigger_is_applied_in_place_of_the_one_from_the_marker(tmp_path):
    truth = rewritten(tmp_path, {"light": 0.056, "light-trigger": 0.016})
    assert set(session_of(tmp_path).events["sample:scalp"] - truth) == {8}


def test_a_delay_from_the_marker_alone_does_not_count_the_amplifiers_lag_twice(tmp_path):
    truth = rewritten(tmp_path, {"light": 0.056})
    shifts = session_of(tmp_path).events["sample:scalp"] - truth
    assert np.ptp(shifts) <= 1
    assert shifts[0] == pytest.approx(28 - BEHIND, abs=5)
