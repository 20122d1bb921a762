"""How surely and how fast a Cyton starts, against the stand-in whose radio damages chained replies."""

import argparse
import os
import random
import tempfile
import time
from contextlib import redirect_stderr
from pathlib import Path

import numpy as np

import earlab
from earlab.formats.rig import Cyton
from earlab.recorder.cyton import CytonSource
from earlab.simulator.cyton import CytonStandIn

LABELS = ["L1", "L2", "L3", "R1", "R2", "R3", "Cz", "TP9"]


def starts(folder, count):
    """Each start finds the board as another program might leave it, and must record 50 µV on every input."""
    good, seconds, chance = 0, [], random.Random(0)
    with CytonStandIn(lambda times_s: np.full((len(times_s), 11), -50.0), folder / "port") as board:
        for _ in range(count):
            board.firmware.rate_hz = chance.choice([250, 1000])
            gains = {label: chance.choice([2, 8]) for label in chance.sample(LABELS, 2)}
            sensor = chance.choice(["", "D11"])
            source = CytonSource(
                Cyton(name="ear", kind="cyton", port=str(board.port), channels=LABELS, gains=gains, photodiode=sensor)
            )
            began_s = time.monotonic()
            try:
                source.open()
                seconds.append(time.monotonic() - began_s)
                while not (batch := source.read()):
                    assert time.monotonic() < began_s + 60
                good += np.allclose(batch.values[:, :8], 50, atol=0.3)
            except earlab.EarlabError as error:
                print(error)
            finally:
                source.close()
    print(f"{good} of {count} starts recorded the right values, after {np.median(seconds):.1f} s at the median")


def whole_check(folder):
    path = earlab.init(folder, "speech-imagery")
    text = path.read_text(encoding="utf-8").replace('"R3"]', '"R3", "Cz", "TP9"]')
    path.write_text(text, encoding="utf-8")
    for what, command in (("check", earlab.check), ("run, up to its recording", start_of_run)):
        began_s = time.monotonic()
        command(folder, say=lambda _: None)
        print(f"{what}, with eight electrodes and an actiCHamp: {time.monotonic() - began_s:.0f} s")


def start_of_run(folder, say):
    def stop_when_checked(line):
        if "Rig delay" in line:
            raise KeyboardInterrupt

    try:
        earlab.run(folder, "P01", say=stop_when_checked)
    except KeyboardInterrupt:
        return


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--starts", type=int, default=50)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, Path(os.devnull).open("w") as nowhere, redirect_stderr(nowhere):
        whole_check(Path(name) / "study")
        starts(Path(name), arguments.starts)


if __name__ == "__main__":
    main()
