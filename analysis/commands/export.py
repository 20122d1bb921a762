"""A study as BIDS-EEG."""

import json
import re
import tempfile
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd

from earlab.formats.aliases import Json
from earlab.formats.errors import EarlabError
from earlab.formats.layout import PARTICIPANTS_FILE, task_label
from earlab.formats.study import STUDY_FILE, study_folder
from earlab.formats.text import spreadsheet_safe

from ..reading.quality import UNUSABLE
from ..reading.sidecars import BIDS_FORMAT_VERSION
from ..reading.signals import Signal
from ..running.versions import versions
from ..sessions.bids import BREAK, GAP
from ..sessions.loading import load_session
from ..sessions.participants import HANDS, SEXES, People, Person, read_participants
from ..sessions.responses import is_time, meaning, response_columns
from ..sessions.selection import Selection
from ..sessions.session import Session, sample_column
from ..sessions.sources import find_sources

_COLUMNS = {
    "trial_type": (
        f"Phase and label of an analysed phase. {GAP}: lost samples, filled by a straight line. {BREAK}: "
        "a long gap, not filled."
    ),
    "sample": "The event's sample, from 0, with any measured rig delay applied.",
    "label": "The class.",
    "trial": "The trial's number in the session's plan.",
    "block": "The block's number.",
    "group": "Trials of one group got their label together, and belong in one fold.",
    "dropped": "Why the trial is bad, if it is.",
}
_OF_PEOPLE: Json = {
    "age": {"Description": "Age.", "Units": "year"},
    "sex": {"Description": "Sex.", "Levels": SEXES},
    "handedness": {"Description": "Handedness.", "Levels": HANDS},
    "excluded": {"Description": "Left out of the study's analysis.", "Levels": {"yes": "excluded", "no": "included"}},
    "reason": {"Description": "Why the participant is excluded."},
}
_README = """{name}

EEG of the paradigm {paradigm}, recorded and exported with earlab {version}.{simulated}

Each amplifier is one acquisition. Signals are unfiltered, with the rig's polarity and reference applied. events.tsv
holds the analysed phases of each finished trial, and the gaps; practice and repeated attempts are left out.
"""


def export(study: str | Path, bids: str | Path, *, say: Callable[[str], None] = lambda _: None) -> Path:
    """Write a study as BIDS-EEG, in BrainVision files with reference, sign and rig delay applied and no filter.

    Args:
        study: The study's folder.
        bids: A new or empty folder.
        say: Gets each line of progress.

    Returns:
        That folder's path.

    Example:
        >>> export("study", "study-bids")  # doctest: +SKIP
    """
    import mne_bids

    folder, root = study_folder(study), Path(bids)
    if not (folder / STUDY_FILE).is_file():
        raise EarlabError(f"{folder} has no {STUDY_FILE}. Give a study's folder.")
    if root.exists() and (not root.is_dir() or any(root.iterdir())):
        raise EarlabError(f"{root} is not empty, and earlab overwrites nothing. Choose a new folder.")
    people = read_participants(folder)
    failures, paradigm, simulated = [], "", False
    for source in find_sources(folder):
        try:
            session = load_session(source, Selection())
        except EarlabError as error:
            failures.append(f"{source.name}: {error}")
            say(f"Not exported. {failures[-1]}")
            continue
        paradigm, simulated = Path(session.paradigm).stem, simulated or session.simulated
        for index, run in enumerate(session.runs):
            for amplifier in run:
                _write_acquisition(root, session, index, amplifier)
        say(f"Exported {source.name}")
    if not paradigm:
        raise EarlabError("\n".join(failures))
    name, version = folder.resolve().name + " (simulated)" * simulated, versions()["earlab"]
    made_by = [{"Name": "earlab", "Version": version}]
    mne_bids.make_dataset_description(path=root, name=name, generated_by=made_by, overwrite=True, verbose="error")
    text = _README.format(
        name=name, paradigm=paradigm, version=version, simulated=" The data are simulated." * simulated
    )
    (root / "README").write_text(text, encoding="utf-8")
    _write_participants(root, people)
    say(f"Wrote {root}. Add its authors and licence to dataset_description.json before you publish it.")
    return root


def _write_participants(root: Path, people: People) -> None:
    """The excluded are exported too, and marked."""
    rows = []
    for name in sorted(each.name for each in root.glob("sub-*")):
        person = people.find(name.removeprefix("sub-")) or Person(name)
        age = "" if person.age is None else f"{person.age:g}"
        own = {"participant_id": name, "age": age, "sex": person.sex, "handedness": person.handedness}
        own |= {"excluded": "yes" if person.excluded else "no", "reason": person.excluded, **dict(person.others)}
        rows.append({column: spreadsheet_safe(text.replace('"', "'")) or None for column, text in own.items()})
    table = pd.DataFrame(rows)
    table.to_csv(root / PARTICIPANTS_FILE, sep="\t", index=False, na_rep="n/a", lineterminator="\n")
    described = {column: {"Description": "A column of the lab's own."} for column in table.columns[1:]} | _OF_PEOPLE
    (root / "participants.json").write_text(json.dumps(described, indent=2), encoding="utf-8")


def _write_acquisition(root: Path, session: Session, run: int, amplifier: str) -> None:
    import mne
    import mne_bids
    import pybv

    signal = session.runs[run][amplifier]
    labels = {
        "subject": session.participant,
        "session": f"{int(session.session):02d}",
        "task": task_label(session.paradigm),
    }
    path = mne_bids.BIDSPath(root=root, **labels, acquisition=amplifier, run=f"{run + 1:02d}", datatype="eeg")
    with tempfile.TemporaryDirectory() as scratch:
        # At a resolution of 1 µV the file holds our own float32 values. MNE's writer would scale and round them.
        volts = np.multiply(signal.microvolts, 1e-6, dtype=float)
        pybv.write_brainvision(
            data=volts,
            sfreq=signal.rate_hz,
            ch_names=signal.labels,
            fname_base="run",
            folder_out=scratch,
            resolution=1.0,
        )
        del volts
        raw = mne.io.read_raw_brainvision(Path(scratch) / "run.vhdr", eog=(), misc=[], verbose="error")
        raw.set_channel_types(
            {label: kind.lower() for label, kind in zip(signal.labels, signal.types, strict=True)}, verbose="error"
        )
        raw.info["line_freq"] = session.mains_hz
        path = mne_bids.write_raw_bids(raw, path, overwrite=True, verbose="error")
    for label, state in session.bad_channels[amplifier].items():
        if state in UNUSABLE and label in signal.labels:
            mne_bids.mark_channels(path, ch_names=[label], status="bad", descriptions=[state], verbose="error")

    def beside(suffix: str, extension: str) -> Path:
        return Path(path.copy().update(suffix=suffix, extension=extension).fpath)

    _events(session, run, amplifier, signal).to_csv(
        beside("events", ".tsv"), sep="\t", index=False, na_rep="n/a", lineterminator="\n"
    )
    columns = _COLUMNS | {name: meaning(name) for name in response_columns(session.events)}
    beside("events", ".json").write_text(
        json.dumps({name: {"Description": words} for name, words in columns.items()}, indent=2)
    )
    sidecar: Json = json.loads(beside("eeg", ".json").read_text(encoding="utf-8"))
    sidecar |= {
        "EEGReference": session.references[amplifier] or "the amplifier's reference input",
        "Manufacturer": session.manufacturers[amplifier],
    }
    sidecar |= {"RecordingType": "discontinuous" if len(signal.breaks) else "continuous", "Earlab": _ours(session)}
    beside("eeg", ".json").write_text(json.dumps(sidecar, indent=2), encoding="utf-8")


def _ours(session: Session) -> Json:
    """What analysis needs beyond BIDS. The operator's notes, hosts and paths stay behind."""
    return {
        "FormatVersion": BIDS_FORMAT_VERSION,
        "Paradigm": Path(session.paradigm).name,
        "Simulated": session.simulated,
        "Amplifiers": session.amplifiers,
        "Epochs": [asdict(epoch) for epoch in session.epochs],
        "Analysis": session.settings.model_dump(mode="json"),
        "Advice": session.advice.model_dump(mode="json", exclude_defaults=True),
        "UnfinishedTrials": session.unfinished_trials,
        "EmgOverrides": session.emg_overrides,
        "Notes": [note for note in session.notes if ".xdf" not in note],
    }


def _events(session: Session, run: int, amplifier: str, signal: Signal) -> pd.DataFrame:
    own = session.events[(session.events["run"] == run) & (session.events[sample_column(amplifier)] >= 0)]
    trials = own.rename(columns={"tag": "trial_type", "duration_s": "duration", sample_column(amplifier): "sample"})
    for column in ("trial_type", "label"):
        trials[column] = trials[column].map(lambda text: spreadsheet_safe(re.sub(r'[\t\r\n"]', " ", text)))
    gaps = [each for each in np.split(signal.filled, np.flatnonzero(np.diff(signal.filled) > 1) + 1) if len(each)]
    others = [{"trial_type": GAP, "sample": gap[0], "duration": len(gap) / signal.rate_hz} for gap in gaps]
    others += [{"trial_type": BREAK, "sample": sample, "duration": 0.0} for sample in signal.breaks]
    responses = response_columns(trials)
    events = pd.DataFrame([*trials.to_dict("records"), *others], columns=["duration", *_COLUMNS, *responses])
    ratings = [name for name in responses if not is_time(name) and trials[name].dtype == float]
    events = events.sort_values("sample", kind="stable").astype(dict.fromkeys(ratings, "Int64"))
    events.insert(0, "onset", events["sample"] / signal.rate_hz)
    return events.astype(dict.fromkeys(("sample", "trial", "block", "group"), "Int64")).replace({"dropped": {"": None}})
