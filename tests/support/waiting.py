import threading
import time
from contextlib import contextmanager


def until(condition, timeout_s=90):
    """The condition's first true value."""
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, "the condition never came true"
        time.sleep(0.02)
    return value


@contextmanager
def in_background(work, stop):
    """Runs `work` in a thread. It must end once the event `stop` is set."""
    thread = threading.Thread(target=work)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
