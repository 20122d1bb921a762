"""Shortened studies."""

import json

import pyxdf

import earlab
from earlab.formats.study import read_study_table
from earlab.study.create import toml_text

EAR = {"name": "ear", "kind": "cyton", "channels": ["L1", "L2", "L3", "R1", "R2", "R3"], "impedance_limit_kohm": 0}
SCALP = {
    "name": "scalp",
    "kind": "actichamp",
    "channels": ["T7", "FT7", "TP7", "FC5", "C3", "Cz", "FCz"],
    "reference": "FCz",
}
QUICK_WORDS = {
    "words": ["left", "right"],
    "rest": False,
    "blocks": 3,
    "trials_per_task": 2,
    "practice_tasks": 0,
    "cue_s": 0.35,
    "fixation_s": 0.1,
    "speak_s": 0.0,
    "imagine_s": 0.5,
    "pause_s": 0.1,
}


def simulated(amplifier, **changes):
    return {**amplifier, "simulated": True, **changes}


def edit_study(folder, **tables):
    table = read_study_table(folder)
    for key, value in tables.items():
        table[key] = table.get(key, {}) | value if isinstance(value, dict) else value
    (folder / "study.toml").write_text(
        "".join(f"{key} = {toml_text(value)}\n" for key, value in table.items()), encoding="utf-8"
    )
    return folder


def make_study(folder, paradigm="speech-imagery", settings=None, amplifiers=None, **tables):
    """It lists no pipelines, so that an analysis runs the paper's alone."""
    earlab.init(folder, paradigm, settings=settings, seed=1)
    edit_study(folder, analysis={"pipelines": []})
    if amplifiers:
        edit_study(folder, rig={"amplifiers": amplifiers})
    return edit_study(folder, **tables)


def recordings(folder):
    return sorted(folder.glob("sourcedata/**/*.xdf"))


def by_name(path, **options):
    """As plain pyxdf reads it."""
    return {stream["info"]["name"][0]: stream for stream in pyxdf.load_xdf(path, **options)[0]}


def texts(stream):
    return [row[0] for row in stream["time_series"]]


def entries(stream):
    return [json.loads(text) for text in texts(stream)]


def description(streams):
    return json.loads(streams["earlab-details"]["info"]["desc"][0]["earlab"][0])
