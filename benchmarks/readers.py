"""Each reader on a file and on one ten times as long: neither time nor memory may grow more than 13 times."""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

import mne

from support.takes import WRITERS, plain_take

# After a first small file, so that imports are no part of it.
MEASURED = """
import json, sys, time, tracemalloc, earlab
def cut(path):
    start = time.process_time()
    earlab.epochs(path, events="1,2", window=(0, 1))
    return time.process_time() - start
def peak(path):
    tracemalloc.start()
    cut(path)
    found = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return found / 1e6
cut(sys.argv[1])
print(json.dumps([[cut(path), peak(path)] for path in sys.argv[1:]]))
"""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("formats", nargs="*", default=list(WRITERS))
    parser.add_argument("--seconds", type=int, default=60, help="of the shorter file, with 8 channels at 250 Hz")
    arguments, passed = parser.parse_args(), True
    mne.set_log_level("error")
    for name in arguments.formats:
        with tempfile.TemporaryDirectory() as short, tempfile.TemporaryDirectory() as long:
            paths = [
                WRITERS[name](Path(folder), plain_take(times * arguments.seconds, 250))
                for folder, times in ((short, 1), (long, 10))
            ]
            said = subprocess.check_output([sys.executable, "-P", "-c", MEASURED, *paths])
        (short_s, short_mb), (long_s, long_mb) = json.loads(said.splitlines()[-1])
        passed &= max(long_s / short_s, long_mb / short_mb) <= 13
        print(f"{name}: {long_s:.2f} s, {long_s / short_s:.1f} times; {long_mb:.0f} MB, {long_mb / short_mb:.1f} times")
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
