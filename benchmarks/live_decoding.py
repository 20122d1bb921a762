"""The live decoder: its latency and its cost in late frames (simulated), and a real later day played to it."""

import argparse
import os
import sys
import tempfile
from pathlib import Path

import numpy as np

import earlab
from earlab.formats import lsl
from earlab.formats.montages import montages
from earlab.session.virtual_display import xvfb

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from support.replay import decoded_live, recorded_decisions
from support.studies import QUICK_WORDS, SCALP, by_name, entries, make_study, recordings, simulated


def latency(folder, blocks):
    """`auto` on 32 channels at 500 Hz, with epochs of 2 s. Sessions with and without the decoder take turns."""
    amplifier = simulated(SCALP, channels=montages()["electrodes"]["left-hemisphere"])
    settings = QUICK_WORDS | {"blocks": blocks, "trials_per_task": 5, "imagine_s": 2.0, "spoken_cues": False}
    study = make_study(folder / "study", settings=settings, amplifiers=[amplifier])
    earlab.simulate(study, sessions=1)
    model, late = earlab.train(study, folder / "auto.model"), {True: [], False: []}
    for decodes in (False, True, True, False):
        late[decodes].append(earlab.run(study, "P01", model=model if decodes else None, say=lambda _: None).late_frames)
    streams = [by_name(path, synchronize_clocks=False).get("earlab-decisions") for path in recordings(study)]
    after_ms = [
        1000 * (time_s - each["arrival_s"])
        for own in filter(None, streams)
        for time_s, each in zip(own["time_stamps"], entries(own), strict=True)
    ]
    median_ms, p99_ms, worst_ms = np.percentile(after_ms, [50, 99, 100])
    print(f"{len(after_ms)} decisions: {median_ms:.0f} ms at the median, {p99_ms:.0f} at 99 %, {worst_ms:.0f} at worst")
    print(f"Late frames in each session: {late[True]} with the decoder, {late[False]} without")


def real_day(folder, data):
    study, model, _ = decoded_live(folder, data / "imagery-days", 120)
    live, result = recorded_decisions(study), earlab.predict(model, study)
    same = sum(live[row.time_s]["decision"] == row.predicted for row in result.predictions.itertuples())
    print(f"{same} of {len(result.predictions)} live decisions equal predict's. {result.summary}")
    print("On the original files:", earlab.predict(model, data / "imagery-days").summary)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder of public recordings: play the real day, for 12 min")
    parser.add_argument("--blocks", type=int, default=5, help="of ten trials, in each of four simulated sessions")
    arguments = parser.parse_args()
    lsl.configure()
    with tempfile.TemporaryDirectory() as name, xvfb("640x360") as os.environ["DISPLAY"]:
        if arguments.data:
            real_day(Path(name), arguments.data)
        else:
            latency(Path(name), arguments.blocks)


if __name__ == "__main__":
    main()
