"""How many lost samples in a row can be bridged by a straight line with no change in accuracy, on real recordings.

Every epoch loses them, at a random place and in all channels, as with a radio that drops packets.
"""

import argparse
from pathlib import Path

import mne
import numpy as np

import earlab
from earlab.analysis import cross_validate

LOST = (1, 2, 3, 5, 8, 12, 25)


def recordings(data):
    """Epochs, and the band and pipeline that decode them."""
    days = earlab.epochs(data / "imagery-days", window=(0.5, 3.5))["all"]
    yield "imagery on three days, OpenBCI, 125 Hz", days, (8, 30), "ts-lr"
    stored = np.load(next((data / "cyton-imagery").glob("*.npz")))
    codes = np.unique(stored["label"], return_inverse=True)[1] + 1
    events = np.column_stack([np.arange(len(codes)), 0 * codes, codes])
    imagery = mne.EpochsArray(stored["microvolts"] * 1e-6, mne.create_info(8, 250, "eeg"), events)
    yield "imagery, Cyton, 250 Hz", imagery, (8, 30), "ts-lr"
    gestures = earlab.epochs(data / "xdf-emg" / "one-computer.xdf", events="0s,1s,2s,3s", window=(0, 1.5))["all"]
    yield "gestures, OpenBCI, 250 Hz", gestures, (20, 115), "ts-lr"
    yield "foot, 250 Hz", earlab.epochs(data / "foot-movement", window=(-0.5, 0.5))["all"], None, "auto"
    yield "ASSR, 256 Hz", earlab.epochs(data / "behind-ear-assr", window=(0.5, 3))["all"], None, "auto"


def bridged(epochs, lost, random):
    data = epochs.get_data(copy=True)
    for trial in data:
        at = random.integers(1, data.shape[2] - lost)
        trial[:, at - 1 : at + lost + 1] = np.linspace(trial[:, at - 1], trial[:, at + lost], lost + 2, axis=1)
    return mne.EpochsArray(data, epochs.info, epochs.events, epochs.tmin, epochs.event_id, metadata=epochs.metadata)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public recordings")
    parser.add_argument("--draws", type=int, default=5)
    arguments, random = parser.parse_args(), np.random.default_rng(0)
    mne.set_log_level("error")
    print("| recording | whole |", " | ".join(map(str, LOST)), "|\n|" + "---|" * (len(LOST) + 2))
    for name, epochs, band, pipeline in recordings(arguments.data):

        def score(epochs, band=band, pipeline=pipeline):
            return cross_validate(epochs, pipeline, band=band, permutations=0)["balanced_accuracy"].iloc[0]

        whole = score(epochs)
        means = [np.mean([score(bridged(epochs, lost, random)) for _ in range(arguments.draws)]) for lost in LOST]
        print(f"| {name} | {whole:.3f} |", " | ".join(f"{mean - whole:+.3f}" for mean in means), "|", flush=True)


if __name__ == "__main__":
    main()
