"""The paths that Windows and macOS take, as far as Linux can be made to take them."""

import subprocess
import sys

import numpy as np
import pytest

import earlab
from earlab.paradigms.presenter.speaker import _choose
from support import command
from support.studies import EAR, QUICK_WORDS, SCALP, by_name, make_study, recordings, simulated

RETINA = """
import sys
import numpy as np
from psychopy.visual import Window
from earlab.formats.study import Display
from earlab.paradigms import make_plan
from earlab.paradigms.presenter.prepare import open_stage

if sys.argv[1] == "retina":  # as on a Mac: the size is the framebuffer's, and `pix` units are doubled
    Window.useRetina = property(lambda self: True, lambda self, value: None)
plan = make_plan("motor-imagery")
stage = open_stage(plan, Display(photodiode_patch=True), None)
stage.flip()
stage.draw(next(each.visual for each in plan.phases if each.visual.kind == "arrow"), 0, 1, True)
np.save(sys.argv[2], np.asarray(stage.window._getFrame(buffer="back").convert("L")))
"""


@pytest.mark.timeout(600)
def test_a_session_runs_without_pseudo_terminals_and_in_a_windows_code_page(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("import os\ndel os.openpty")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    amplifiers = [simulated(EAR, invert=True, daisy=True, photodiode="D11"), simulated(SCALP)]
    study = make_study(
        tmp_path / "étude", settings=QUICK_WORDS, amplifiers=amplifiers, rig={"triggers": {"port": "COM3"}}
    )
    assert "all 8 wires" in command.earlab("run", study, "--participant", "P01")
    ear = by_name(*recordings(study))["earlab-ear"]
    cut = earlab.epochs(study)["ear"]
    assert (cut.ch_names, cut.info["sfreq"], len(cut)) == (EAR["channels"], 125, 12)
    assert np.abs(ear["time_series"][:, :6] + cut.get_data()[0, :, 0] * 1e6).max(axis=1).min() < 0.01


def test_a_retina_display_shows_the_same_picture_with_its_photodiode_patch(tmp_path, display):
    for kind in ("plain", "retina"):
        subprocess.run([sys.executable, "-P", "-c", RETINA, kind, tmp_path / f"{kind}.npy"], check=True)
    plain, retina = (np.load(tmp_path / f"{kind}.npy") > 200 for kind in ("plain", "retina"))
    assert retina[-30:, :30].all()
    assert (plain != retina).sum() < 0.1 * plain.sum()


def test_the_systems_default_sound_device_is_taken_and_not_the_first():
    names = ["Microphone", "DELL U2719D (HDMI)", "Speakers (Realtek)", "Speakers"]
    devices = [{"DeviceIndex": 7.0 + at, "DeviceName": name, "NrOutputChannels": at} for at, name in enumerate(names)]
    chosen = [_choose(devices, wanted, lambda: 9)["DeviceName"] for wanted in ("", "hdmi", "Speakers")]
    assert chosen == [names[2], names[1], names[3]]


def test_psychtoolbox_names_its_default_device(jack):
    script = (
        "import os; from psychtoolbox import audio; from earlab.paradigms.presenter.speaker import _system_default\n"
        "print('default:', audio.get_devices()[_system_default(audio)]['DeviceName'], flush=True); os._exit(0)"
    )
    assert (
        "default: system" in subprocess.run([sys.executable, "-P", "-c", script], capture_output=True, text=True).stdout
    )
