"""Each paper's pipeline on twenty simulated sessions that hold no class information, only drift.

The mean accuracy must not be above chance at the 1 % level, and at most three sessions may reach p < 0.05.
"""

import argparse
import os
import tempfile
from pathlib import Path

from scipy import stats

import earlab

# One task and channel set of each paper, since a count of false positives needs one score for each session.
CASES = {
    "speech-imagery": {"stream": "ear", "channels": "L1,L2,L3,R1,R2,R3"},
    "vowel-imagery": {"events": "a,e"},
    "motor-imagery": {},
    "movement": {"channels": "LTr,L3,TP9"},
    "speech-modes": {},
}
MONTAGE = ["Fp1", "Fp2", "FT7", "FC5", "T7", "C3", "Cz", "C4", "TP7", "CP5", "TP9", "TP10", "Oz"]


def null_study(folder, paradigm, sessions):
    """Plans of full length. The montage is small, to keep twenty recordings quick to make."""
    path = earlab.init(folder, paradigm, seed=0)
    lines = path.read_text(encoding="utf-8").split("\n")
    if paradigm != "movement":
        scalp = lines.index('name = "scalp"')
        for key, value in (("channels", MONTAGE), ("reference", "Oz"), ("# rate_hz", 250)):
            at = next(number for number in range(scalp, len(lines)) if lines[number].startswith(f"{key} ="))
            lines[at] = f"{key.removeprefix('# ')} = {value!r}"
    path.write_text("\n".join(lines), encoding="utf-8")
    earlab.simulate(folder, participants=sessions, sessions=1, effect=0)
    return folder


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paradigms", nargs="*", default=list(CASES))
    parser.add_argument("--sessions", type=int, default=20)
    arguments = parser.parse_args()
    for paradigm in arguments.paradigms:
        with tempfile.TemporaryDirectory() as name:
            os.environ["EARLAB_CACHE"] = str(Path(name) / "cache")
            scores = earlab.analyze(
                null_study(Path(name) / "study", paradigm, arguments.sessions), **CASES[paradigm]
            ).scores
        for (task, channels), own in scores.groupby(["task", "channels"], sort=False):
            above = stats.ttest_1samp(own["accuracy"] - own["chance"], 0, alternative="greater").pvalue
            print(
                f"{paradigm}, {task}, {channels}: mean accuracy {own['accuracy'].mean():.3f}, chance "
                f"{own['chance'].mean():.3f}, p of being above it {above:.3f}; "
                f"{(own['p_value'] < 0.05).sum()} of {len(own)} reach p < 0.05",
                flush=True,
            )


if __name__ == "__main__":
    main()
