"""The default analysis of a simulated study of ten participants and six sessions: cold, again, and with one more."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

import earlab


def analyse(study, out):
    """Seconds, and the largest process's memory in MB in each quarter of them."""
    start, sizes_mb = time.perf_counter(), []
    command = [Path(sys.executable).with_name("earlab"), "analyze", study, "--out", out]
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                sizes_mb.append(max(each.memory_info().rss for each in (process, *process.children(True))) / 1e6)
            time.sleep(0.2)
        assert process.returncode == 0, process.stderr.read()
    count = len(sizes_mb)
    return time.perf_counter() - start, [
        round(max(sizes_mb[count * part // 4 : count * (part + 1) // 4])) for part in range(4)
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--participants", type=int, default=10)
    parser.add_argument("--folder", type=Path, help="keep the study and its report here")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        study = arguments.folder or Path(name) / "study"
        os.environ["EARLAB_CACHE"] = str(Path(name) / "cache")
        earlab.simulate(study, "speech-imagery", participants=arguments.participants, sessions=6)
        first_s, peaks_mb = analyse(study, study / "results")
        print(f"{6 * arguments.participants} sessions: {first_s:.0f} s; largest process in each quarter: {peaks_mb} MB")
        again_s = analyse(study, study / "results")[0]
        print(f"The same again: {again_s:.0f} s, {again_s / first_s:.1%} of the first run")
        earlab.simulate(study, participants=1, sessions=7)
        added_s, results = time.perf_counter(), earlab.analyze(study, out=Path(name) / "more")
        added_s = time.perf_counter() - added_s
        print(f"One session added: {added_s:.0f} s, {added_s / first_s:.1%}; sessions fitted: {results.computed}")


if __name__ == "__main__":
    main()
