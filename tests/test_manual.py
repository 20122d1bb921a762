"""The manual says what the product does."""

import doctest
import inspect
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pylsl
import pytest

import earlab
import earlab.analysis
import earlab.paradigms
from earlab.formats import rig, study
from earlab.formats.analysis_settings import Analysis
from earlab.formats.study import read_study_table
from earlab.formats.triggers import Triggers
from earlab.paradigms.catalog import BUILT_IN, load_paradigm
from support import command
from support.files import markers, signal, two_classes, write_xdf
from support.studies import QUICK_WORDS, edit_study, simulated
from support.waiting import until
from support.watcher import xdotool

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def shorten(folder):
    """Minutes become seconds, and a stand-in with a photodiode takes each amplifier's place."""
    quick = {"impedance_limit_kohm": 0, "photodiode": "D11"}
    amplifiers = [
        simulated(each, **quick if each["kind"] == "cyton" else {})
        for each in read_study_table(folder)["rig"]["amplifiers"]
    ]
    edit_study(
        folder,
        settings=QUICK_WORDS,
        rig={"amplifiers": amplifiers},
        analysis={"feature_counts": [5], "hidden_sizes": [20]},
    )


@pytest.mark.timeout(600)
def test_the_manuals_commands_and_python_run_in_order(tmp_path, display):
    for number in (1, 2):
        values, times_s, labels = two_classes(seed=number)
        write_xdf(
            tmp_path / f"run{number}.xdf", signal(values), markers(times_s, [str(" ab".index(each)) for each in labels])
        )
    eyetracker = pylsl.StreamOutlet(pylsl.StreamInfo("Eyetracker", "Gaze", 1, 0, "string", "eyes"))
    shorten(earlab.init(tmp_path / "sim", "speech-imagery").parent)
    (tmp_path / "mine.py").write_text(blocks(ROOT / "docs" / "analysis.md", "python")[0], encoding="utf-8")
    lines = {
        page.name: [shlex.split(line) for block in blocks(page, "sh") for line in block.splitlines()] for page in PAGES
    }
    for program, *arguments in (line for name, own in lines.items() if name != "live.md" for line in own):
        assert program == "earlab"
        command.earlab(*arguments, cwd=tmp_path)
        if arguments[0] == "init":
            shorten(tmp_path / arguments[1])
    del eyetracker
    # live.md, and the commands that need a person or a second disk, have tests of their own.
    elsewhere = {"EarlabError", "demo", "view", "signal_check", "backup"}
    assert {line[1] for own in lines.values() for line in own} == set(earlab.__all__) - elsewhere
    assert all(
        (tmp_path / name).exists()
        for name in ("speech/results/report.html", "speech-bids/README", "speech/timing.json", "sim-scalp-epo.fif")
    )
    (example,) = blocks(ROOT / "docs" / "python-api.md", "python")
    subprocess.run([sys.executable, "-c", example], cwd=tmp_path, check=True)


def test_every_setting_is_documented_and_has_a_comment():
    page = (ROOT / "docs" / "study-file.md").read_text(encoding="utf-8")
    sections = [
        study.Study,
        study.Display,
        study.Audio,
        study.Simulation,
        Analysis,
        rig.Rig,
        Triggers,
        rig.Cyton,
        rig.Connector,
        rig.Rda,
        rig.BrainFlowBoard,
    ]
    for section in (*sections, *(load_paradigm(name).Settings for name in BUILT_IN)):
        section.model_rebuild()
        for name, field in section.model_fields.items():
            assert f"`{name}`" in page or f"`[{name}]`" in page
            assert field.description or name in ("kind", "amplifiers") or f"`[{name}]`" in page


def test_every_public_name_exists_and_is_documented():
    page = (ROOT / "docs" / "python-api.md").read_text(encoding="utf-8")
    for module in (earlab, earlab.analysis, earlab.paradigms):
        for name in module.__all__:
            assert getattr(module, name) is not None
            assert re.search(f"[`.]{name}`", page)


@pytest.mark.parametrize("module", [earlab, earlab.analysis, earlab.paradigms])
def test_every_public_function_explains_its_arguments_and_has_an_example_that_runs(module):
    for name in module.__all__:
        public = getattr(module, name)
        if inspect.isfunction(public) or hasattr(public, "fit") or hasattr(public, "split"):
            text = inspect.getdoc(public)
            assert [each for each in inspect.signature(public).parameters if each not in text] == [], name
            assert "Example" in text, name
            example = doctest.DocTestParser().get_doctest(text, {"np": np, name: public}, name, None, 0)
            assert not doctest.DocTestRunner().run(example).failed, name


def test_every_link_leads_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            path = page.parent / target if target else page
            assert path.exists()
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def test_help_imports_no_scientific_library():
    done = subprocess.run(
        [sys.executable, "-P", "-X", "importtime", "-m", "earlab", "--help"], capture_output=True, text=True, check=True
    )
    assert "analyze" in done.stdout
    assert not re.search(r"\| +(numpy|scipy|pandas|mne|sklearn|psychopy|pydantic)\b", done.stderr)


def test_a_paradigms_script_runs_alone(display, jack):
    with subprocess.Popen(
        [sys.executable, "-P", "-m", "earlab.paradigms.motor_imagery"], stdout=subprocess.PIPE, text=True
    ) as script:
        try:
            assert any("Nothing is recorded" in line for line in script.stdout)
            until(lambda: xdotool("key", "Escape", "sleep", "0.2", "key", "s") or script.poll() is not None)
        finally:
            script.kill()
    assert script.returncode == 0
