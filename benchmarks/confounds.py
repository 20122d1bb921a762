"""Simulated sessions with a true effect and one confound, or none. How many do the controls flag, and for what?

Each confound must be flagged in at least 9 of 10 sessions, and a clean effect in at most 1 of 10.
"""

import argparse
import os
import re
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import earlab

MONTAGE = ["Fp1", "Fp2", "F7", "F8", "FT7", "FC5", "T7", "T8", "C3", "Cz", "C4", "TP7", "CP5", "Oz"]
MEANT = {"": "", "glance": "eyes", "jaw": "muscles", "drift": "before the class is revealed"}


def flagged(paradigm, confound, seed):
    """A plan of full length. The montage is small, to keep so many recordings quick to make."""
    with tempfile.TemporaryDirectory() as name:
        os.environ["EARLAB_CACHE"] = str(Path(name) / "cache")
        path = earlab.init(Path(name) / "study", paradigm, seed=seed)
        before, scalp = path.read_text(encoding="utf-8").split('name = "scalp"')
        for key, value in (("channels", MONTAGE), ("reference", "Oz"), ("rate_hz", 250)):
            scalp = re.sub(f"^(# )?{key} = .*", f"{key} = {value!r}", scalp, count=1, flags=re.MULTILINE)
        path.write_text(f'{before}name = "scalp"{scalp}', encoding="utf-8")
        earlab.simulate(path.parent, sessions=1, confounds=confound.split())
        controls = earlab.analyze(path.parent, pipelines="ts-lr", permutations=0, controls=True, jobs=1).tables[
            "controls"
        ]
    return set(controls.loc[controls["flagged"], "control"])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paradigms", nargs="*", default=["motor-imagery", "speech-imagery"])
    parser.add_argument("--sessions", type=int, default=10)
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        for paradigm in arguments.paradigms:
            for confound, meant in MEANT.items():
                found = list(pool.map(partial(flagged, paradigm, confound), range(arguments.sessions)))
                by_its_own = f", {sum(meant in each for each in found)} by '{meant}'" if meant else ""
                print(
                    f"{paradigm}, {confound or 'clean'}: {sum(map(bool, found))} of {len(found)} flagged{by_its_own}; "
                    f"all flags: {sorted(set().union(*found))}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
