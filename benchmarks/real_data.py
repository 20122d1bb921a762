"""Every pipeline on the labelled public recordings, as a Markdown table."""

import argparse
from pathlib import Path

import mne
import numpy as np

import earlab
from earlab.analysis import cross_validate
from earlab.analysis.papers.catalog import PIPELINES

IMAGERY = {"events": "T1=a,T2=b", "window": (0.5, 3.5), "band": (8, 30)}
GESTURES = {"events": "0s=snap,1s=squeeze,2s=tap,3s=nothing", "window": (0, 1.5), "band": (20, 115), "notch": 60}


def cyton_epochs(data):
    source = np.load(data / "cyton-imagery" / "epochs.npz")
    names, codes = np.unique(source["label"], return_inverse=True)
    events = np.column_stack([np.arange(len(codes)) * 250, np.zeros(len(codes), int), codes])
    event_id = {str(name): code for code, name in enumerate(names)}
    return mne.EpochsArray(
        source["microvolts"] * 1e-6, mne.create_info(8, 250, "eeg"), events, event_id=event_id, verbose="error"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with eegmmidb, cyton-imagery and xdf-emg")
    usable = [name for name, recipe in PIPELINES.items() if not recipe.channel_sets and not recipe.own_band]
    parser.add_argument("pipelines", nargs="*", default=usable)
    arguments = parser.parse_args()
    data = arguments.data

    def runs(subject, numbers):
        return [data / "eegmmidb" / f"S{subject:03d}R{number:02d}.edf" for number in numbers]

    files = {"S001 fists/feet": (runs(1, (6, 10, 14)), IMAGERY)}
    files |= {f"S00{subject} left/right": (runs(subject, (4, 8, 12)), IMAGERY) for subject in (1, 3, 5)}
    files["EMG gestures"] = (data / "xdf-emg" / "one-computer.xdf", GESTURES)
    epochs = cyton_epochs(data)
    print("| pipeline |", " | ".join([*files, "Cyton imagery"]), "|\n|" + "---|" * (len(files) + 2))
    for name in arguments.pipelines:
        scores = [
            earlab.analyze(paths, pipelines=name, permutations=0, **options).scores for paths, options in files.values()
        ]
        scores.append(cross_validate(epochs, name, band=(8, 30), permutations=0))
        print(f"| `{name}` |", " | ".join(f"{each['accuracy'][0]:.2f}" for each in scores), "|", flush=True)
    print("| chance |", " | ".join(f"{each['chance'][0]:.2f}" for each in scores), "|")
    print("| trials |", " | ".join(str(each["n_trials"][0]) for each in scores), "|")


if __name__ == "__main__":
    main()
