"""Where epochs start with an actiCHamp that sends in bursts of 0.5 s: at its triggers, and at the LSL markers alone.

A whole shortened session is presented. The truth is the stand-in's sample that was nearest to each flip.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyxdf

import earlab
from earlab.formats import lsl
from earlab.session.virtual_display import xvfb
from earlab.simulator.actichamp import ConnectorStandIn, connector_header
from earlab.simulator.trigger_box import TriggerBoxStandIn

STUDY = """
paradigm = "speech-imagery"
display = {{allow_no_vsync = true}}
rig.triggers = {{port = "{port}"}}
rig.amplifiers = [{{name = "scalp", kind = "actichamp", stream = "*-1", channels = ["Number", "Cz"], emg = ["Number"]}}]
[settings]
blocks = 4
practice_tasks = 0
spoken_cues = false
cue_s = 0.4
fixation_s = 0.2
speak_s = 0
imagine_s = 0.6
pause_s = 0.2
"""


def record(folder):
    """The amplifier's clock: its first sample's time and its rate. Then when each code reached it."""
    header = connector_header("1", ["Number", "Cz"], [], 500, trigger_channel=True)
    with TriggerBoxStandIn(folder / "box") as box, xvfb("320x240") as os.environ["DISPLAY"]:
        (folder / "study.toml").write_text(STUDY.format(port=box.port))

        def numbered(times_s):
            return np.tile(np.round((times_s - device.times_s(0)) * device.true_rate_hz)[:, None], 2)

        device = ConnectorStandIn(numbered, header, box.cable(), burst_s=0.5, rate_error=-3e-4)
        device.transport_s = 0.02
        command = [sys.executable, "-P", "-m", "earlab", "run", folder, "--participant", "P01", "--force"]
        with device, subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as session:
            while session.poll() is None:
                os.write(session.stdin.fileno(), b" ")
                time.sleep(1)
            return device.times_s(0), device.true_rate_hz, [at_s for at_s, code in box.received[17:] if code]


def main():
    lsl.configure()
    with tempfile.TemporaryDirectory() as name:
        first_s, rate_hz, arrivals_s = record(Path(name))
        streams = pyxdf.load_xdf(next(Path(name).glob("sourcedata/**/*.xdf")))[0]
        ours = earlab.epochs(name)["scalp"].get_data("Number")[:, 0, 0] * 1e6
    streams = {each["info"]["name"][0]: each for each in streams}
    details = [json.loads(row[0]) for row in streams["earlab-details"]["time_series"]]
    flips_s = np.array([each["flip_s"] for each in details if each["phase"] == "imagine"])
    scalp = streams["earlab-scalp"]
    by_marker = np.round(np.interp(flips_s, scalp["time_stamps"], scalp["time_series"][:, 0]))
    for what, starts in (("triggers", np.round(ours)), ("LSL markers", by_marker)):
        errors, counts = np.unique(starts - np.round((flips_s - first_s) * rate_hz), return_counts=True)
        print(f"By {what}, epochs by their error in samples:", dict(zip(errors.tolist(), counts.tolist(), strict=True)))
    flips_s, sent_s = (np.array([each[key] for each in details]) for key in ("flip_s", "trigger_s"))
    for what, delays_s in (("Flip to sending", sent_s - flips_s), ("Sending to the stand-in", arrivals_s - sent_s)):
        print(f"{what}: median, 99th percentile and worst {np.percentile(1000 * delays_s, [50, 99, 100]).round(2)} ms")
    print(f"Late frames: {sum(each['late_frames'] for each in details)}")


if __name__ == "__main__":
    main()
