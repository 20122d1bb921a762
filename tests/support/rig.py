"""Bridges and the recorder as real processes, around stand-ins that run in the test."""

import secrets
from contextlib import contextmanager

import numpy as np

from earlab.formats.xdf_scan import scan_xdf
from earlab.session.crew import RECORDER, Crew

from .waiting import until


class Numbered:
    """The first channel counts samples in µV, the second is a 50 µV sine, and each sample's true time is kept.

    For a Cyton to record that, the electrodes need `sign` -1.
    """

    def __init__(self, channels, sign=1):
        self._channels, self._sign, self.times_s = channels, sign, []

    def __call__(self, times_s):
        values = np.zeros((len(times_s), self._channels))
        values[:, 0] = len(self.times_s) + np.arange(len(times_s))
        values[:, 1] = 50 * np.sin(2 * np.pi * 10 * times_s)
        self.times_s += times_s.tolist()
        return self._sign * values


class Rig:
    def __init__(self, crew, folder):
        self.crew, self.path, self._sources = crew, folder / "run.xdf", []
        self._shared = {"run_id": secrets.token_hex(4), "peers": []}

    def bridge(self, amplifier, **job):
        self.crew.start(amplifier["name"], {**self._shared, "amplifier": amplifier, **job})
        facts = self.crew.wait(amplifier["name"], "streaming")
        self._sources += facts["sources"]
        return facts

    def record(self, *names, ready="secured"):
        self.crew.start(RECORDER, {**self._shared, "source_ids": self._sources, "names": names, "path": str(self.path)})
        self.crew.wait(RECORDER, ready)

    def stream(self, name):
        """As it is in the file now."""
        return next(each for each in scan_xdf(self.path).streams if each.header.name == name)

    def more(self, name, samples):
        goal = len(self.stream(name).times_s) + samples
        until(lambda: len(self.stream(name).times_s) >= goal)

    def stop(self):
        self.crew.children[RECORDER].send("stop")
        return self.crew.wait(RECORDER, "closed", whoever_fails=False)


@contextmanager
def running_rig(folder):
    with Crew(folder / "log") as crew:
        yield Rig(crew, folder)
