"""What the default analysis costs, on simulated data: beside release 0.1, and for 5 and for 50 participants."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from analysis_speed import released

import earlab

MEASURED = """
import json, resource, subprocess, sys
subprocess.run([sys.executable, "-P", "-m", "earlab", *sys.argv[1:]], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(json.dumps([used.ru_utime + used.ru_stime, used.ru_maxrss / 1000]))
"""


def cost(folder, environment, *words):
    """Processor seconds and peak MB of one command."""
    environment = environment | {"EARLAB_CACHE": tempfile.mkdtemp(dir=folder)}
    said = subprocess.run(
        [sys.executable, "-c", MEASURED, *map(str, words)], env=os.environ | environment, capture_output=True
    )
    assert said.returncode == 0, said.stderr.decode()
    return json.loads(said.stdout)


def beside_release(folder, paradigm, release):
    """The release and today's code on the release's study, then today's on the study file that it writes now."""
    study, fresh = folder / paradigm, folder / f"new-{paradigm}"
    analyze = "analyze", study, "--jobs", 1, "--out"
    cost(folder, release, "simulate", study, "--paradigm", paradigm, "--sessions", 1, "--seed", 0)
    # A virtual machine's speed drifts by a fifth within minutes, so today's code runs for as long as the release does.
    with ThreadPoolExecutor() as pool:
        old, runs = pool.submit(cost, folder, release, *analyze, folder / "old"), []
        while not runs or not old.done():
            runs.append(cost(folder, {}, *analyze, folder / "out"))
    seconds, megabytes = zip(*runs, strict=True)
    rows = {"release": old.result(), f"now, mean of {len(runs)}": (sum(seconds) / len(runs), max(megabytes))}
    earlab.init(fresh, paradigm, seed=0).replace(study / "study.toml")
    rows["now, with auto"] = cost(folder, {}, *analyze, folder / "out")
    for name, (seconds, megabytes) in rows.items():
        share = seconds / rows["release"][0]
        print(f"{paradigm}, {name}: {seconds:.0f} s, {share:.3f} of the release's; {megabytes:.0f} MB", flush=True)


def participants(folder):
    study = folder / "people"
    path = earlab.init(study, "speech-imagery", "cyton", seed=0)
    path.write_text(path.read_text("utf-8").replace("# simulated = false", "simulated = true"), "utf-8")
    for count in (5, 50):
        earlab.simulate(study, participants=count, sessions=1)
        stored = sum(path.stat().st_size for path in study.rglob("*.xdf")) / 1e6
        options = "--cv", "participant", "--pipeline", "fb-ts-lr", "--permutations", 0, "--no-report", "--jobs", 1
        seconds, megabytes = cost(folder, {}, "analyze", study, *options, "--out", folder / "out")
        print(f"{count} participants, {stored:.0f} MB of recordings: {seconds:.0f} s, {megabytes:.0f} MB", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["speech-imagery", "vowel-imagery", "speech-modes", "participants"])
    parser.add_argument("--release", default="73aee42", help="the commit to compare with")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        release = {"PYTHONPATH": str(released(Path(name), arguments.release))}
        for part in arguments.parts:
            if part == "participants":
                participants(Path(name))
            else:
                beside_release(Path(name), part, release)


if __name__ == "__main__":
    main()
