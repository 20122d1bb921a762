"""How many lost samples can be bridged by straight lines with no change in accuracy, on real recordings.

Every epoch loses them in all channels, as with a radio that drops packets: in turn in one piece, and one by one.
"""

import argparse
from pathlib import Path

import mne
import numpy as np

import earlab
from earlab.analysis import cross_validate

LOST = (1, 3, 5, 8, 12, 25)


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


def bridged(epochs, lost, in_one_piece, random):
    data, samples = epochs.get_data(copy=True), np.arange(len(epochs.times))
    for trial in data:
        first = random.integers(1, len(samples) - lost)
        kept = np.delete(
            samples, range(first, first + lost) if in_one_piece else random.choice(samples[1:-1], lost, False)
        )
        trial[:] = [np.interp(samples, kept, channel[kept]) for channel in trial]
    return mne.EpochsArray(data, epochs.info, epochs.events, epochs.tmin, epochs.event_id, metadata=epochs.metadata)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public recordings")
    parser.add_argument("--draws", type=int, default=6)
    arguments, random = parser.parse_args(), np.random.default_rng(0)
    mne.set_log_level("error")
    print("| recording | whole |", " | ".join(map(str, LOST)), "|\n|" + "---|" * (len(LOST) + 2))
    for name, epochs, band, pipeline in recordings(arguments.data):

        def score(epochs, band=band, pipeline=pipeline):
            return cross_validate(epochs, pipeline, band=band, permutations=0)["balanced_accuracy"].iloc[0]

        whole = score(epochs)
        means = [
            np.mean([score(bridged(epochs, lost, draw % 2, random)) for draw in range(arguments.draws)])
            for lost in LOST
        ]
        print(f"| {name} | {whole:.3f} |", " | ".join(f"{mean - whole:+.3f}" for mean in means), "|", flush=True)


if __name__ == "__main__":
    main()
