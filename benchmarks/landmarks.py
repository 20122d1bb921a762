"""What fewer `kernel_landmarks` cost `moments-elm-rbf` in balanced accuracy, on real recordings."""

import argparse
from pathlib import Path

import mne
import numpy as np
from bridged_gaps import recordings

import earlab
from earlab.analysis import cross_validate, make_estimator

COUNTS = (0, 256, 128, 64)


def banded(data):
    """Epochs and their band. The foot and the ASSR are left out, since this pipeline is at chance on them."""
    for name, epochs, band, _ in recordings(data):
        if band:
            yield name, epochs, band
    for name, runs in (("fists against feet", (6, 10, 14)), ("left against right fist", (4, 8, 12))):
        files = [data / "eegmmidb" / f"S001R{run:02d}.edf" for run in runs]
        yield f"{name}, PhysioNet S001", earlab.epochs(files, events="T1,T2", window=(0.5, 3.5))["all"], (8, 30)


def score(epochs, band, count, seed):
    settings = {"band": band, "kernel_landmarks": count, "seed": seed}
    estimator = make_estimator("moments-elm-rbf", epochs.info["sfreq"], **settings)
    return cross_validate(epochs, estimator, band=band, permutations=0)["balanced_accuracy"].iloc[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public recordings")
    parser.add_argument("--draws", type=int, default=8, help="of the landmarks")
    arguments, rows = parser.parse_args(), []
    mne.set_log_level("error")
    print("| recording |", " | ".join(str(count or "all") for count in COUNTS), "|\n|" + "---|" * (len(COUNTS) + 1))
    for name, epochs, band in banded(arguments.data):
        seeds = {count: range(arguments.draws if count else 1) for count in COUNTS}
        rows.append([np.mean([score(epochs, band, count, seed) for seed in seeds[count]]) for count in COUNTS])
        print(f"| {name} |", " | ".join(f"{each:.3f}" for each in rows[-1]), "|", flush=True)
    print("| mean |", " | ".join(f"{each:.3f}" for each in np.mean(rows, axis=0)), "|")


if __name__ == "__main__":
    main()
