"""The presenter's bytes go through a pseudo-terminal into a stand-in amplifier, and analysis finds them again."""

import csv
import json
import secrets
from contextlib import contextmanager

import numpy as np
import pytest

import earlab
from earlab.simulator.actichamp import ConnectorStandIn, connector_header
from earlab.simulator.rda import RdaStandIn
from earlab.simulator.trigger_box import TriggerBoxStandIn
from support.command import Running
from support.rig import Numbered
from support.sessions import session_of
from support.studies import (
    QUICK_WORDS,
    SCALP,
    by_name,
    description,
    edit_study,
    entries,
    make_study,
    recordings,
    simulated,
    texts,
)

SILENT = QUICK_WORDS | {"spoken_cues": False}


@contextmanager
def lab(folder, route="connector", trigger_channel=True, **faults):
    """An amplifier whose clock, as seen on LSL, is 30 ms late."""
    with TriggerBoxStandIn(folder / "box") as box:
        amplifier = {"name": "scalp", "channels": ["C3", "C4"], "emg": ["C3"]}  # no reference is taken from EMG
        if route == "rda":
            device = RdaStandIn(Numbered(2), amplifier["channels"], 500, box.cable(), **faults)
        else:
            header = connector_header(secrets.token_hex(4), ["C3", "C4"], [], 500, trigger_channel=trigger_channel)
            device = ConnectorStandIn(Numbered(2), header, box.cable(), **faults)
        device.transport_s = 0.03
        with device:
            amplifier |= {"kind": "rda", "port": device.port} if route == "rda" else {"kind": "actichamp"}
            rig = {"triggers": {"port": box.port, "codes": {"imagine/left": 201, "imagine/right": 202}}}
            yield (
                box,
                device,
                make_study(
                    folder / "study", settings=SILENT, amplifiers=[amplifier], rig=rig, display={"allow_no_vsync": True}
                ),
            )


def first_samples(study):
    return np.round(earlab.epochs(study)["scalp"].get_data("C3")[:, 0, 0] * 1e6)


@pytest.mark.timeout(600)
@pytest.mark.parametrize("route", ["connector", "rda"])
def test_with_half_second_bursts_each_epoch_starts_on_its_triggers_sample(tmp_path, display, route):
    with (
        lab(tmp_path, route, burst_s=0.5) as (box, device, study),
        Running("run", study, "--participant", "P01") as session,
    ):
        session.expect("scalp triggers: all 8 wires")
        session.turn_pages_to_the_end()
    streams = by_name(*recordings(study))
    details = entries(streams["earlab-details"])
    assert [byte for _, byte in box.received][17:] == [level for each in details for level in (each["trigger"], 0)]
    with (study / "triggers.csv").open() as file:
        table = {row["marker"]: int(row["code"]) for row in csv.DictReader(file)}
    assert table == description(streams)["trigger_codes"]
    assert (table["imagine/left"], table["imagine/right"]) == (201, 202)

    latched = np.array([number for number, code in device.triggers.latched if code > 200])
    late = np.array([each["trigger_s"] - each["flip_s"] for each in details if each["trigger"] > 200]) * 500
    assert len(latched) == 12
    assert np.abs(first_samples(study) - (latched - late)).max() < 0.8
    quality = earlab.analyze(study, pipelines="ts-lr", permutations=0).tables["data-quality"].iloc[0]
    assert quality["scalp_missing_triggers"] == 0
    assert quality["scalp_trigger_after_marker_ms"] > 25


def test_the_check_finds_a_dead_wire_and_a_port_that_is_gone(tmp_path, display):
    with lab(tmp_path) as (box, _, study):
        box.working_wires = 0b1111_1011
        (wires,) = [each for each in earlab.check(study) if each.item == "scalp triggers"]
        edit_study(study, rig={"triggers": {"port": str(tmp_path / "none")}})
        (port,) = [each for each in earlab.check(study) if "riggers" in each.item]
    assert (wires.level, port.level) == ("fail", "fail")
    assert "received 1, 2, 8, 16, 32, 64, 128." in wires.text
    assert "does not open" in port.text


def test_a_connector_as_shipped_has_its_text_triggers_recorded_and_the_operator_is_told(tmp_path, display):
    with (
        lab(tmp_path, trigger_channel=False) as (_, device, study),
        Running("run", study, "--participant", "P01") as session,
    ):
        session.expect("WARN  scalp triggers: the connector's trigger channel is off; its stream .* is recorded")
        session.turn_pages_to_the_end()
    codes = texts(by_name(*recordings(study))[device.header.name.replace("-", "Markers-")])
    assert codes.count("201") == codes.count("202") == 6
    assert "no analysed amplifier has a channel" in " ".join(
        earlab.analyze(study, pipelines="ts-lr", permutations=0).notes
    )


@pytest.mark.timeout(600)
def test_the_rig_delay_is_measured_from_the_trigger_too_and_applied_once(tmp_path):
    amplifier = simulated(SCALP, photodiode="AUX_1")
    make_study(tmp_path, settings=SILENT, amplifiers=[amplifier], rig={"triggers": {"port": "COM3"}})
    (delay,) = earlab.timing(tmp_path, repeats=10)
    assert delay.from_trigger_s == pytest.approx(0.05, abs=0.006)
    assert json.loads((tmp_path / "timing.json").read_text())["delays"] == {
        "scalp": {"light": delay.delay_s, "light-trigger": delay.from_trigger_s}
    }
    earlab.run(tmp_path, "P01")
    values = by_name(*recordings(tmp_path))["earlab-scalp"]["time_series"]
    flashes = np.flatnonzero(np.diff(values[:, 7]) > 3e5) + 1
    starts = session_of(tmp_path).events["sample:scalp"].to_numpy()
    assert np.median(np.abs(starts[:, None] - flashes).min(axis=1)) <= 2
