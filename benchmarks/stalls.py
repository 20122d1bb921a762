"""Notes when the machine itself stands still, as a virtual one does while its host is busy. Needs real-time rights."""

import os
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager

from earlab.formats import lsl

STALL_S = 0.002


@contextmanager
def watching_for_stalls():
    """Yields a growing list of the LSL times at which stalls ended."""
    stalls_s = []
    with ExitStack() as stack:
        for core in os.sched_getaffinity(0):
            for job in ("spin", "witness"):
                child = subprocess.Popen([sys.executable, __file__, job, str(core)], stdout=subprocess.PIPE)
                stack.enter_context(child)
                reader = threading.Thread(target=stalls_s.extend, args=(map(float, child.stdout),))
                reader.start()
                stack.callback(reader.join)
                stack.callback(child.kill)
        yield stalls_s


def spin(parent):
    """Keeps the core awake, and yields to all other work: an idle virtual core wakes milliseconds late."""
    os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
    while os.getppid() == parent:
        pass


def witness(parent):
    """Outranks everything that is measured, so none of that can be what delays it."""
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(90))
    while os.getppid() == parent:
        before_s = lsl.now()
        time.sleep(0.001)
        if (after_s := lsl.now()) - before_s > STALL_S:
            print(after_s, flush=True)


if __name__ == "__main__":
    os.sched_setaffinity(0, {int(sys.argv[2])})
    {"spin": spin, "witness": witness}[sys.argv[1]](os.getppid())
