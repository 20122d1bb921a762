import secrets
from dataclasses import replace

import numpy as np
import pytest

import earlab
from earlab.analysis.reading.quality import judge
from earlab.analysis.reading.recording import Stream
from earlab.analysis.reading.understanding import load_signal, understand
from earlab.formats.rig import Rda
from earlab.recorder.rda import RdaSource, rda_offer
from earlab.simulator.actichamp import ConnectorStandIn, connector_header, older_connector_header
from earlab.simulator.rda import RdaStandIn
from support.rig import Numbered
from support.studies import by_name, entries, texts
from support.waiting import until

NAME, LABELS = "earlab-scalp", ["Cz", "C3", "FCz"]


def connector(signal, labels=LABELS, aux=("AUX_1",), **options):
    device = ConnectorStandIn(
        signal, connector_header(secrets.token_hex(4), labels, aux, 500, **options), rate_error=-3e-4
    )
    return device, lambda: {"name": "scalp", "kind": "actichamp", "channels": LABELS, "reference": "FCz"}


def rda(signal):
    device = RdaStandIn(signal, ["Cz", "C3", "Photo"], 500, rate_error=-3e-4)
    return device, lambda: {"name": "scalp", "kind": "rda", "port": device.port, "channels": LABELS, "reference": "FCz"}


@pytest.mark.parametrize(("route", "channels"), [(connector, 4), (rda, 3)])
def test_losses_and_a_restart_are_marked_and_shift_nothing(rig, route, channels):
    signal = Numbered(channels)
    device, settings = route(signal)
    with device:
        rig.bridge(settings())
        rig.record()
        device.lose(3)
        rig.more(NAME, 300)
        device.unplug()
        rig.crew.wait("recorder", "alarm")
        device.plug_in()
        rig.crew.wait("recorder", "cleared")
        rig.more(NAME, 300)
        rig.stop()
    streams = by_name(rig.path)
    log, values = entries(streams["earlab-log"]), streams[NAME]["time_series"]
    assert [entry["event"] for entry in log] == ["gap", "alarm", "gap", "cleared"]
    assert log[0]["lost"] == 30
    assert (
        np.abs(streams[NAME]["time_stamps"] - np.array(signal.times_s)[np.round(values[:, 0]).astype(int)]).max() < 0.05
    )
    assert values[:, 1].max() == pytest.approx(50, abs=0.2)


def test_channels_are_told_apart_by_metadata_and_unreferenced_data_are_referenced(rig):
    def signal(times_s):
        shared = 400 * np.sin(2 * np.pi * 50 * times_s)
        noise = np.random.default_rng(round(times_s[0] * 1e6)).normal(0, 0.5, (len(times_s), 4))
        return noise + np.column_stack(
            [shared + 30_000 + 10 * np.sin(2 * np.pi * 3 * times_s), shared - 20_000, shared + 5_000, shared * 1e3]
        )

    device, settings = connector(signal, labels=["1", "2", "3"], trigger_channel=True)
    with device:
        rig.bridge(settings())
        rig.record()
        rig.more(NAME, 1000)
        rig.stop()
    stored = rig.stream(NAME)
    assert [(each.label, each.type) for each in stored.header.channels[2:6]] == [
        ("FCz", "EEG"),
        ("AUX_1", "AUX"),
        ("Markers", "Markers"),
        ("SampleCounter", "SampleCounter"),
    ]
    assert [each.state for each in judge(stored.header, stored.values, stored.times_s, 50)] == ["ok"] * 3
    loaded = load_signal(understand(Stream(stored.header, stored.values, stored.times_s)), 50).placed.signal
    assert loaded.labels == ["Cz", "C3"]
    np.testing.assert_allclose(loaded.microvolts.std(axis=1), [10 / 2**0.5, 0.7], atol=0.4)


def test_rda_markers_are_kept_whole_and_only_stimuli_are_triggers(rig):
    device, settings = rda(Numbered(3))
    with device:
        rig.bridge(settings())
        rig.record()
        device.markers = [(3, "Stimulus", "S 12"), (5, "Response", "R  1"), (5, "Comment", "regelled C3")]
        rig.more(NAME, 300)
        rig.stop()
    stored, markers = rig.stream(NAME), by_name(rig.path, synchronize_clocks=False)[f"{NAME}-markers"]
    assert [each.type for each in stored.header.channels[:4]] == ["EEG", "EEG", "AUX", "Markers"]
    (row,) = np.flatnonzero(stored.values[:, 3] >= 0)
    assert (stored.values[row, 3], round(stored.values[row, 0]) % 10) == (12, 3)
    assert texts(markers) == ["Stimulus/S 12", "Response/R  1", "Comment/regelled C3"]
    assert markers["time_stamps"].tolist() == stored.times_s[[row, row + 2, row + 2]].tolist()


def test_rda_number_n_is_the_studys_nth_electrode():
    def labels(found, reference):
        settings = Rda(name="scalp", kind="rda", channels=["Fz", "FCz", "Cz", "Pz"], reference=reference)
        return [(each.label, each.type) for each in rda_offer(settings, found, 500).channels[:-2]]

    eeg = [(label, "EEG") for label in ("Fz", "Cz", "Pz")]
    assert labels(["1", "3", "4"], "FCz") == eeg
    assert labels(["1", "3", "4", "33", "Photo"], "FCz") == [*eeg, ("33", "AUX"), ("Photo", "AUX")]
    with pytest.raises(earlab.EarlabError, match="lacks Pz.*If that is Recorder's reference"):
        labels(["1", "2", "3"], "FCz")


def test_recorders_impedances_are_kept_when_monitoring_starts():
    device, settings = rda(Numbered(3))
    with device:
        device.measure_impedances({"Cz": 4, "C3": -1})
        source = RdaSource(Rda(**settings()), progress=lambda _: device.monitor())
        assert source.open().facts == {"impedance_kohm": {"Cz": 4, "C3": None}}
        until(source.read)
        device.measure_impedances({"Cz": 4})
        with pytest.raises(earlab.EarlabError, match="Monitoring was stopped"):
            until(lambda: source.read() and False)
        source.close()
        with pytest.raises(earlab.EarlabError, match="is measuring impedances. Start monitoring"):
            source.open()
        source.close()


def test_the_older_connector_is_found_and_its_undescribed_channels_are_aux(rig):
    with ConnectorStandIn(Numbered(11), older_connector_header(0, LABELS, 500)):
        rig.bridge({"name": "scalp", "kind": "actichamp", "channels": LABELS, "photodiode": "AUX_2"})
        rig.record()
    header = rig.stream(NAME).header
    assert [(each.label, each.type) for each in header.channels[2:5]] == [
        ("FCz", "EEG"),
        ("AUX_1", "AUX"),
        ("AUX_2", "Photodiode"),
    ]
    assert header.unreferenced


def test_a_connector_without_a_counter_and_with_another_name_is_recorded(rig):
    device, settings = connector(Numbered(4), counter=False)
    device.header = replace(device.header, name="Room 2 [amp]")
    with device:
        assert not rig.bridge(settings() | {"stream": "Room 2 [amp]"})["counted"]
        rig.record()
        rig.more(NAME, 500)
    assert set(np.diff(rig.stream(NAME).values[:, 0])) == {1}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rate_hz": 1000}, "runs at 500 Hz, but the study's rate_hz is 1000"),
        ({"channels": ["Cz", "T7"]}, "lacks T7"),
        ({"stream": "other"}, "No LSL stream 'other'.*Visible: 'actiCHamp-"),
    ],
)
def test_a_connector_that_differs_from_the_study_is_refused(rig, changes, message):
    device, settings = connector(Numbered(4))
    with device, pytest.raises(earlab.EarlabError, match=message):
        rig.bridge(settings() | changes)


def test_a_closed_rda_port_is_named(rig):
    device, settings = rda(Numbered(3))
    with device:
        pass
    with pytest.raises(earlab.EarlabError, match="enable Remote Data Access"):
        rig.bridge(settings())
