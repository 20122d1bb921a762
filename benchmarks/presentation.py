"""A full speech-imagery session in earlab's presenter, beside a plain PsychoPy script that waits phase by phase.

Both run at once, each on its own Xvfb, with sound on JACK's dummy driver, from which it is captured.
These are software times: no light or sound in a room is measured.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile
from stalls import watching_for_stalls

from earlab.formats import lsl
from earlab.formats.study import Audio, Display
from earlab.paradigms import make_plan
from earlab.paradigms.cues import find_sounds, read_sound
from earlab.session.virtual_display import xvfb

SIZE = (480, 270)


def play_earlab(plan, phases, files, begin):
    from earlab.paradigms.presenter.player import Player, Wires
    from earlab.paradigms.presenter.prepare import open_stage, open_wires
    from earlab.paradigms.presenter.speaker import Speaker

    speaker, stage = Speaker(Audio(), files), open_stage(plan, Display(fullscreen=False, size=SIZE), Path())
    wires, flip, returned_s, rows = (
        open_wires("benchmark", {}, lambda *_, **__: None, list),
        stage.window.flip,
        [0.0],
        [],
    )

    def timed_flip():
        flip()
        returned_s[0] = lsl.now()

    def marker(tag, time_s):
        wires.marker(tag, time_s)
        rows.append((time_s, returned_s[0]))

    stage.window.flip = timed_flip
    begin()
    Player(plan, stage, speaker, Wires(marker, wires.detail, wires.report, wires.commands)).play(phases)
    return rows


def play_plain(_, phases, files, begin):
    import pylsl
    from psychopy import core, sound, visual

    window = visual.Window(SIZE, units="height", checkTiming=False)
    speaker = sound.Sound().speaker
    sounds = {name: sound.Sound(str(path), hamming=False, speaker=speaker) for name, path in files.items()}
    bar, sign = visual.Rect(window, 0.8, 0.08, fillColor="white"), visual.TextStim(window, "+", height=0.2)
    outlet, rows = pylsl.StreamOutlet(pylsl.StreamInfo("plain", "Markers", 1, 0, "string", "plain")), []
    begin()
    for phase in phases:
        (bar if phase.name == "imagine" else sign).draw()
        window.flip()
        returned_s = lsl.now()
        if phase.sound:
            sounds[phase.sound].play()
        marker_s = lsl.now()
        outlet.push_sample([phase.tag], marker_s)
        rows.append((marker_s, returned_s))
        core.wait(phase.duration_s, hogCPUperiod=0)
    return rows


def play(who, plan, phases, files, folder):
    captures = []

    def begin():
        ports = subprocess.check_output(["jack_lsp"], text=True).split()
        port = next(each for each in ports if f".{os.getpid()}." in each and "out" in each)
        seconds = str(round(sum(phase.duration_s for phase in phases) * 1.01 + 3))
        command = ["jack_rec", "-f", str(folder / f"{who}.wav"), "-d", seconds, "-B", "2000000", port]
        captures.append(subprocess.Popen(command, stdout=subprocess.DEVNULL))
        time.sleep(1)

    lsl.configure()
    rows = {"earlab": play_earlab, "plain": play_plain}[who](plan, phases, files, begin)
    captures[0].wait()
    (folder / f"{who}.json").write_text(json.dumps(rows))
    os._exit(0)


def heard_onsets_s(path, cues, files):
    """Each cue's start in the capture: its first loud sample, less the same in its file."""
    captured, rate_hz = soundfile.read(path, dtype="float32")
    loud = np.flatnonzero(np.abs(captured) > 0.002)
    starts_s = loud[np.diff(loud, prepend=-rate_hz * 10) > rate_hz * 5] / rate_hz
    within_s = [
        np.argmax(np.abs(samples[:, 0]) > 0.002) / file_hz
        for samples, file_hz in (read_sound(files[cue]) for cue in cues)
    ]
    return starts_s - within_s


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--blocks", type=int, default=10)
    parser.add_argument("--play", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    plan = make_plan("speech-imagery", settings={"blocks": arguments.blocks})
    phases, files = [phase for phase in plan.phases if phase.counts], find_sounds(plan, {}, Path())
    if arguments.play:
        play(arguments.play[0], plan, phases, files, Path(arguments.play[1]))
    planned_s = np.cumsum([0] + [phase.duration_s for phase in phases[:-1]])
    sounding = np.array([bool(phase.sound) for phase in phases])
    xruns_s = []
    os.environ.update(JACK_DEFAULT_SERVER="earlab-benchmark", JACK_NO_AUDIO_RESERVATION="1", JACK_NO_START_SERVER="1")
    with (
        watching_for_stalls() as stalls_s,
        tempfile.TemporaryDirectory() as name,
        xvfb() as one,
        xvfb() as other,
        Path(name, "jack.log").open("w") as log,
    ):
        jack = subprocess.Popen(["jackd", "--sync", "-d", "dummy", "-r", "48000", "-p", "2048"], stdout=log, stderr=log)
        try:
            subprocess.run(["jack_wait", "-w", "-t", "10"], check=True, capture_output=True)
            command = [sys.executable, __file__, "--blocks", str(arguments.blocks), "--play"]
            players = [
                subprocess.Popen(
                    [*command, who, name], env={**os.environ, "DISPLAY": display}, stdout=subprocess.DEVNULL
                )
                for who, display in (("earlab", one), ("plain", other))
            ]
            while any(player.poll() is None for player in players):
                time.sleep(0.25)
                xruns_s += [lsl.now()] * (Path(name, "jack.log").read_text().count("XRun") - len(xruns_s))
        finally:
            jack.terminate()
        for who in ("earlab", "plain"):
            marker_s, returned_s = np.array(json.loads(Path(name, f"{who}.json").read_text())).T
            late_ms = 1000 * (marker_s - marker_s[0] - planned_s)
            heard_s = heard_onsets_s(Path(name, f"{who}.wav"), [phase.sound for phase in phases if phase.sound], files)
            spacing_ms = 1000 * np.abs(np.diff(heard_s) - np.diff(planned_s[sounding]))
            # At an xrun the dummy driver's sample clock skips, and the capture with it.
            skipped = np.diff(np.searchsorted(xruns_s, marker_s[sounding])) > 0
            # A sound is placed by the clock, up to two audio periods ahead. A stall then moves it.
            stalled = np.array([any(-0.1 < each - onset_s < 0 for each in stalls_s) for onset_s in marker_s[sounding]])
            calm = ~(skipped | stalled[1:] | stalled[:-1])
            print(
                f"{who}: marker to flip p99 {1000 * np.percentile(np.abs(marker_s - returned_s)[~sounding], 99):.3f} "
                f"ms; onset error p99 {np.percentile(np.abs(late_ms), 99):.1f} ms, last {late_ms[-1]:.1f} ms; sound "
                f"spacing error median {np.median(spacing_ms):.2f} ms, worst {spacing_ms.max():.2f} ms, "
                f"{(spacing_ms > 2).sum()} of {len(spacing_ms)} over 2 ms; "
                f"worst {spacing_ms[calm].max(initial=0):.2f} ms in the {calm.sum()} with no xrun or stall"
            )
        print(f"{len(phases)} phases, {planned_s[-1] + phases[-1].duration_s:g} s; JACK xruns: {len(xruns_s)}")
        print(f"Stalls of a core: {len(stalls_s)}")


if __name__ == "__main__":
    main()
