import subprocess
import sys

import numpy as np
import pytest
import soundfile

from support.waiting import until

PLAY = """
import os, sys, time
from pathlib import Path
from psychtoolbox import audio
from earlab.formats import lsl
from earlab.formats.study import Audio
from earlab.paradigms.presenter.speaker import Speaker
speaker = Speaker(Audio(), {"own": Path(sys.argv[1])})
print("channels", max(int(each["NrOutputChannels"]) for each in audio.get_devices()))
speaker.play_test_tone()
voice = speaker.play("own", lsl.now() + 0.25)
while speaker.started_s(voice) is None:
    time.sleep(0.05)
print("playing", flush=True)
sys.stdin.read()
os._exit(0)
"""


@pytest.fixture
def pulseaudio(tmp_path, monkeypatch):
    for name in ("HOME", "XDG_RUNTIME_DIR", "PULSE_RUNTIME_PATH"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.delenv("ALSA_CONFIG_PATH")
    monkeypatch.setenv("PULSE_SERVER", f"unix:{tmp_path}/native")
    modules = ["-L", "module-null-sink sink_name=room", "-L", "module-native-protocol-unix auth-anonymous=1"]
    with subprocess.Popen(["pulseaudio", "-n", "--exit-idle-time=-1", *modules], stderr=subprocess.DEVNULL) as server:
        try:
            until(lambda: subprocess.run(["pactl", "info"], capture_output=True).returncode == 0)
            yield
        finally:
            server.terminate()


def test_a_labs_stereo_sound_keeps_its_pitch_and_sides_on_pulseaudios_32_channels(tmp_path, pulseaudio):
    tones = 0.3 * np.sin(2 * np.pi * np.outer(np.arange(3 * 22050) / 22050, [2000, 3000]))
    soundfile.write(tmp_path / "own.flac", tones, 22050)
    capture = ["parec", "-d", "room.monitor", "--format=float32le", "--rate=48000", "--channels=2", "--latency-msec=50"]
    with subprocess.Popen(capture, stdout=subprocess.PIPE) as room:
        command = [sys.executable, "-P", "-c", PLAY, tmp_path / "own.flac"]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as player:

            def pitches_hz():
                heard = np.frombuffer(room.stdout.read(4800 * 8), "<f4").reshape(-1, 2)
                return (10 * np.abs(np.fft.rfft(heard, axis=0)).argmax(axis=0)).tolist()

            try:
                until(lambda: pitches_hz() == [2000, 3000], 60)
            finally:
                room.terminate()
            assert "channels 32" in player.communicate()[0]
