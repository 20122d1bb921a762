"""The decoding suite: balanced accuracy on public recordings, with no option but the window. As a Markdown table.

`auto` must average 0.75, and be nowhere more than 0.03 below `ts-lr`.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

import earlab

PAPERS = ["fb-ts-mlelm", "moments-elm-rbf", "movement-svm", "band-search-rlda", "ts-lda"]
PYRIEMANN = ["mdm", "fgmdm", "xdawn-ts-lr", "acm-ts-svm"]


def suite(data):
    """For each task, the analyses whose mean it is."""

    def left_and_right(subject):
        files = [data / "eegmmidb" / f"S{subject:03d}R{run:02d}.edf" for run in (4, 8, 12)]
        return files, {"events": "T1,T2", "window": (0.5, 3.5)}

    return {
        "foot": [(data / "foot-movement", {"window": (-0.5, 0.5)})],
        "ASSR": [(data / "behind-ear-assr", {"window": (0.5, 3)})],
        "P300": [(data / "behind-ear-p300", {"window": (0, 0.8), "cv": "session"})],
        "days": [(data / "imagery-days", {"window": (0.5, 3.5), "cv": "session"})],
        "fists": [left_and_right(subject) for subject in (1, 3, 5)],
    }


def score(pipeline, analyses):
    results = [earlab.analyze(paths, pipelines=pipeline, permutations=0, **options) for paths, options in analyses]
    return np.mean([each.scores["balanced_accuracy"].mean() for each in results])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public recordings")
    parser.add_argument("pipelines", nargs="*", default=["fb-ts-lr", *PAPERS, *PYRIEMANN], help="beside auto and ts-lr")
    arguments = parser.parse_args()
    tasks, rows = suite(arguments.data), {}
    print("| pipeline |", " | ".join([*tasks, "mean"]), "|\n|" + "---|" * (len(tasks) + 2))
    for name in dict.fromkeys(["auto", "ts-lr", *arguments.pipelines]):
        row = rows[name] = np.array([score(name, analyses) for analyses in tasks.values()])
        print(f"| `{name}` |", " | ".join(f"{value:.2f}" for value in [*row, row.mean()]), "|", flush=True)
    sys.exit(0 if rows["auto"].mean() >= 0.75 and (rows["auto"] >= rows["ts-lr"] - 0.03).all() else 1)


if __name__ == "__main__":
    main()
