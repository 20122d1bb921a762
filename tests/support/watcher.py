"""A person in front of the virtual screen."""

import ctypes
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


class _CursorImage(ctypes.Structure):
    _fields_ = (
        ("place", ctypes.c_short * 2),
        ("size", ctypes.c_ushort * 2),
        ("hot_spot", ctypes.c_ushort * 2),
        ("serial", ctypes.c_ulong),
        ("pixels", ctypes.POINTER(ctypes.c_ulong)),
    )


def pointer_shows(display):
    """Screenshots leave the pointer out, so this asks the X server for its picture."""
    x11, fixes = ctypes.CDLL("libX11.so.6"), ctypes.CDLL("libXfixes.so.3")
    x11.XOpenDisplay.restype, fixes.XFixesGetCursorImage.restype = ctypes.c_void_p, ctypes.POINTER(_CursorImage)
    connection = ctypes.c_void_p(x11.XOpenDisplay(display.encode()))
    image = fixes.XFixesGetCursorImage(connection).contents
    shows = any(pixel >> 24 & 0xFF for pixel in image.pixels[: image.size[0] * image.size[1]])
    x11.XCloseDisplay(connection)
    return shows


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
