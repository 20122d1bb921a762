import os
import select
import subprocess
import termios

from earlab.formats.xdf_scan import scan_xdf
from support.command import EARLAB
from support.studies import QUICK_WORDS, SCALP, make_study, recordings, simulated
from support.waiting import until


def test_a_real_terminal_shows_the_status_takes_single_keys_while_blocked_and_is_left_as_it_was(tmp_path):
    make_study(tmp_path, settings=QUICK_WORDS | {"blocks": 30}, amplifiers=[simulated(SCALP)])
    ours, theirs = os.openpty()
    before, shown = termios.tcgetattr(theirs), bytearray()

    def shows(text):
        if select.select([ours], [], [], 0)[0]:
            shown.extend(os.read(ours, 65536))
        return text.encode() in shown

    environment = os.environ | {"TERM": "xterm", "COLUMNS": "150"}
    with subprocess.Popen(
        [EARLAB, "run", tmp_path, "--participant", "P01"], preexec_fn=lambda: os.login_tty(theirs), env=environment
    ) as session:
        try:
            for expected, keys in (
                ("trial 2 of 120", b"p"),
                ("PAUSED", "nçà vx\x7fa".encode()),
                ("Note: çà va", b"\r"),
                ("Noted: çà va", b"\x03"),
            ):
                until(lambda expected=expected: shows(expected))
                os.write(ours, keys)
                if expected.startswith("Note:"):
                    until(lambda: shows("Noted"))
                    termios.tcflow(theirs, termios.TCOOFF)  # as Ctrl-S does
            until(lambda: not scan_xdf(*recordings(tmp_path)).problems)
            termios.tcflow(theirs, termios.TCOON)
            until(lambda: shows("Run the same command again"))
            assert session.wait(60) == 0
        finally:
            session.kill()
    assert shows("MB on disk")
    assert termios.tcgetattr(theirs) == before
