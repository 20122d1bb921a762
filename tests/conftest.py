import os
import secrets
import subprocess
from pathlib import Path

import pytest
from hypothesis import settings

from earlab.formats import lsl
from earlab.session.virtual_display import xvfb
from support.waiting import until

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Sessions in real time go first, so that the other tests fill the cores while they wait."""
    items.sort(key=lambda item: not item.get_closest_marker("timeout"))
    slow = [items.pop(0) for _ in range(sum(bool(item.get_closest_marker("timeout")) for item in items))]
    for place, item in enumerate(slow):  # each worker starts at its own share of the list
        items.insert(place * (len(items) + len(slow)) // len(slow), item)


@pytest.fixture(scope="session", autouse=True)
def private_machine(tmp_path_factory):
    """The product's own loopback settings, with ports, a session and a cache that no other test process shares."""
    folder = tmp_path_factory.mktemp("machine")
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:])
    text = lsl.config_text().replace("[lab]", f"[lab]\nSessionID = {secrets.token_hex(4)}")
    (folder / "lsl.cfg").write_text(
        text.replace("[ports]", f"[ports]\nBasePort = {17000 + 100 * worker}\nPortRange = 64")
    )
    (folder / "no-sound.conf").write_text("")
    os.environ.pop("DISPLAY", None)
    os.environ.update(
        LSLAPICFG=str(folder / "lsl.cfg"),
        EARLAB_CACHE=str(folder / "cache"),
        ALSA_CONFIG_PATH=str(folder / "no-sound.conf"),
        JACK_DEFAULT_SERVER="earlab-none",
        JACK_NO_START_SERVER="1",
        # Several test processes share the cores, and idle threads of BLAS and the software renderer spin.
        OPENBLAS_NUM_THREADS="1",
        LP_NUM_THREADS="0",
        JACK_NO_AUDIO_RESERVATION="1",
    )


@pytest.fixture(scope="session")
def data():
    """Other people's recordings, which are not part of the repository."""
    folder = Path(os.environ.get("EARLAB_TEST_DATA") or Path(__file__).parents[2] / "shared" / "data")
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"The real recordings are not in {folder}")
    return folder


@pytest.fixture
def display(monkeypatch):
    with xvfb("640x360") as name:
        monkeypatch.setenv("DISPLAY", name)
        yield name


@pytest.fixture
def jack(monkeypatch):
    # JACK has room for eight server names, and frees one only when its server ends in good order.
    monkeypatch.setenv("JACK_DEFAULT_SERVER", f"earlab-{os.environ.get('PYTEST_XDIST_WORKER', 'gw0')}")
    command = ["jackd", "--no-realtime", "--sync", "-d", "dummy", "-r", "48000", "-p", "1024"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
        try:
            until(lambda: b"playback" in subprocess.run(["jack_lsp"], capture_output=True).stdout)
            yield
        finally:
            server.terminate()
