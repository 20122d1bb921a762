"""`train`: from sessions to a model's file."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from earlab.formats.digests import file_digest
from earlab.formats.errors import EarlabError

from ..decoding.model import Facts
from ..decoding.model_file import save_model
from ..decoding.training import lesson_of, task_to_learn, trained
from ..papers.catalog import paper_for, pipeline_named
from ..running.scoring import working
from ..running.versions import versions
from ..sessions.loading import load_session
from ..sessions.selection import SelectionOptions, select
from ..sessions.session import Session
from ..sessions.sources import Paths, find_sources, included, picked


def train(
    paths: Paths,
    out: str | Path,
    *,
    pipeline: str = "auto",
    participant: str | None = None,
    sessions: str | Sequence[int | str] | None = None,
    until: float | None = None,
    recenter: bool = True,
    say: Callable[[str], None] = lambda _: None,
    **selection: Unpack[SelectionOptions],
) -> Path:
    """Fit a pipeline to all classes of some sessions, with filters that use past samples only, and save it.

    Args:
        paths: A study's folder, a BIDS folder, or recordings.
        out: A new file for the model.
        pipeline: "auto", "ts-lr", "fb-ts-lr", or a paper's own.
        participant: Needed if there are several. With commas, their sessions are pooled.
        sessions: Such as [1, 2, 3]. By default all.
        until: Seconds from the start of a session, after which its trials are kept back.
        recenter: Let the model adapt to each new day, by running re-centring with no labels.
        say: Gets each note.
        **selection: As for `analyze`. With two amplifiers, `stream` or `channels` picks one.

    Returns:
        The model's path.

    Example:
        >>> train("study", "P01.model", participant="P01", sessions=[1, 2, 3])  # doctest: +SKIP
    """
    target, recipe, chosen = Path(out), pipeline_named(pipeline), replace(select(**selection), as_live=True)
    if target.exists():
        raise EarlabError(f"{target} exists, and a recording may name it as its model. Choose another name.")
    sources, exclusions = included(find_sources(paths))
    sources = picked(sources, participant, sessions)
    if len(people := {each.participant for each in sources}) > 1 and not participant:
        raise EarlabError(f"There are several participants: {', '.join(sorted(people))}. Choose with --participant.")
    with working():
        # Twice, so that only one session is in memory: the channels must be those that are usable in all.
        amplifier, labels = _common([_usable(load_session(source, chosen)) for source in sources])
        lessons, notes, simulated = [], [str(each) for each in exclusions], False
        for source in sources:
            session = load_session(source, chosen)
            session.runs = [{amplifier: run[amplifier]} for run in session.runs]
            task, variant = task_to_learn(session, amplifier, until), paper_for(session.paradigm).ours(pipeline, recipe)
            lessons.append(lesson_of(session, task, variant, (amplifier, labels)))
            dropped = [f"{count} epochs were dropped: {reason}." for reason, count in task.dropped.items()]
            notes += [f"{session.name}: {note}" for note in (*session.notes, *dropped)]
            simulated |= session.simulated
        given = Facts(
            pipeline=pipeline,
            classes=(),
            amplifier=amplifier,
            channels=tuple(labels),
            reference="",
            path=lessons[0].way.path,
            events=chosen.events,
            bridge_gaps=session.settings.bridge_gaps,
            sharpness=1.0,
            sessions=(),
            trials={},
            sha256={path.name: file_digest(path) for source in sources for path in (*source.files, *source.extras)},
            signature_channel=labels[0],
            simulated=simulated,
            versions=versions(),
        )
        model = trained(lessons, variant, recenter, given)
    save_model(model, target)
    counts = ", ".join(f"{count} {name}" for name, count in model.facts.trials.items())
    for line in (
        *notes,
        f"Trained {pipeline} on {len(labels)} channels of {', '.join(model.facts.sessions)}: {counts}.",
    ):
        say(line)
    return target


def _usable(session: Session) -> tuple[str, list[str]]:
    if session.stored_s[1] < float("inf"):
        raise EarlabError("A model needs the signal before each epoch, so it cannot be trained on epochs that are cut.")
    own = {name: labels for name in session.amplifiers if (labels := session.channels(name))}
    if not own:
        raise EarlabError(f"{session.name} has no usable EEG channel. {' '.join(session.notes)}")
    if len(own) > 1:
        raise EarlabError(f"A model takes one amplifier. Choose with --stream: {' or '.join(own)}.")
    return next(iter(own.items()))


def _common(usable: list[tuple[str, list[str]]]) -> tuple[str, list[str]]:
    amplifier, labels = usable[0]
    labels = [label for label in labels if all(name == amplifier and label in own for name, own in usable)]
    if not labels:
        raise EarlabError("No channel is usable in all of these sessions. Choose like ones with --sessions.")
    return amplifier, labels
