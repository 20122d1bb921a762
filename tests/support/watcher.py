"""A person in front of the virtual screen."""

import subprocess
import threading
from contextlib import contextmanager

import numpy as np
from PIL import ImageGrab

from earlab.formats import lsl
from support.waiting import in_background


def xdotool(*arguments):
    return subprocess.run(["xdotool", *map(str, arguments)], capture_output=True, text=True).stdout


def screenshot(display):
    return np.asarray(ImageGrab.grab(xdisplay=display))


@contextmanager
def watching(display):
    """Keeps pressing the space bar, and yields a growing list of frames with the times before and after each."""
    frames, stop = [], threading.Event()

    def watch():
        looks = 0
        while not stop.wait(0.06):
            before_s, frame, after_s = lsl.now(), screenshot(display), lsl.now()
            same = frames and np.array_equal(frame, frames[-1][2])
            frames.append((before_s, after_s, frames[-1][2] if same else frame))
            if (looks := looks + 1) % 8 == 0:
                xdotool("key", "space")

    with in_background(watch, stop):
        yield frames


def coloured(frame, rgb):
    """Rows and columns of the pixels of this colour."""
    return np.nonzero(np.abs(frame.astype(int) - rgb).max(axis=2) < 12)
