"""Each paper's analysis: its pipelines, tasks and channel sets.

Other paradigms and other people's files get a plain one.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations

from earlab.formats.errors import EarlabError
from earlab.formats.montages import montages, position_m

from .methods.pipelines import COMPARISON_BANDS_HZ, PIPELINES
from .movement_tasks import is_idle, movement_tasks
from .session import Session
from .tasks import Task, task_of, versus

ChannelSets = dict[str, tuple[str, list[str]]]
"""By name: the amplifier, and its channels."""

_FIXED_ORDER = (
    "The classes always came in one order within a trial, so anything that follows the time since the trial began can "
    "pass for a difference between them. The p-value cannot rule that out."
)
_UNKNOWN_ORDER = (
    "Nothing says that these labels were randomised in time. If they were not, the p-value cannot tell the classes "
    "from slow drift or from effects of their order."
)


def _plain_tasks(session: Session, published: bool) -> list[Task]:
    events = session.events
    if any(epoch.baseline_block for epoch in session.epochs) and is_idle(session).any():
        return movement_tasks(session, session.settings.band_hz or (0.1, 30.0), published)
    task = task_of(session, versus(sorted(set(events["label"]))), events)
    if not session.epochs:
        split = "shuffled" if published else "run" if events["run"].nunique() > 1 else "stretch"
        return [
            replace(
                task,
                split=split,
                permuted="each run of equal labels was permuted as one, within its file",
                notes=(_UNKNOWN_ORDER,),
            )
        ]
    if any(epoch.class_is_phase for epoch in session.epochs):
        return [_paired(task)]
    if task.events.groupby("block")["label"].nunique().max() == 1:
        permuted = "the labels of whole blocks were permuted"
        return [
            replace(
                task,
                events=task.events.assign(unit=task.events["block"], stratum=0),
                permuted=permuted,
                notes=(_UNKNOWN_ORDER,),
            )
        ]
    return [task]


def _paired(task: Task) -> Task:
    events = task.events.assign(stratum=task.events["group"])
    return replace(task, events=events, permuted="the labels were swapped within trials", notes=(_FIXED_ORDER,))


def _speech_tasks(session: Session, _: bool) -> list[Task]:
    return [task_of(session, "speech-imagery", session.events)]


def _pairs(session: Session, order: list[str]) -> list[Task]:
    events = session.events
    labels = sorted(
        set(events["label"]), key=lambda label: (order.index(label) if label in order else len(order), label)
    )
    return [
        task_of(session, versus(list(pair)), events[events["label"].isin(pair)]) for pair in combinations(labels, 2)
    ]


def _vowel_tasks(session: Session, published: bool) -> list[Task]:
    tasks = _pairs(session, list("aeiou"))
    tasks += [task_of(session, "all-classes", session.events)] * (len(tasks) != 1)
    # The paper counts 30 windows, and the last of them runs past the end of imagery.
    longer_s = 0.1 * published
    return [
        replace(
            task,
            window_s=(task.window_s[0], task.window_s[1] + longer_s),
            split="shuffled" if published else "stretch",
            fold_count=10,
            repeats=10,
        )
        for task in tasks
    ]


def _motor_tasks(session: Session, published: bool) -> list[Task]:
    tasks = _pairs(session, ["right", "foot", "left"]) or _plain_tasks(session, published)
    return [replace(task, split="shuffled" if published else "stretch") for task in tasks]


def _mode_tasks(session: Session, _: bool) -> list[Task]:
    epoch = session.epochs[0]
    task = task_of(
        session,
        versus(sorted(set(session.events["label"]))),
        session.events,
        (0.0, min(1.0, epoch.stop_s)),
        -epoch.start_s,
    )
    return [replace(_paired(task), split="random-split", repeats=20)]


@dataclass(frozen=True)
class Recipe:
    compared: tuple[str, ...]
    """The paper's own pipeline, then the others that it compares."""
    band_hz: tuple[float, float]
    tasks: Callable[[Session, bool], list[Task]] = _plain_tasks
    channel_sets: tuple[str, ...] = ()
    source: str = ""
    published: str = ""
    """What the paper reports, on its own recordings."""
    flattery: str = (
        "Trials are shuffled into folds, so neighbours in time land on both sides and drift can pass for an effect."
    )
    own_pipeline_sets: tuple[str, ...] = ()
    """Further channel sets, which the paper tries with its own pipeline only."""
    first_task_only: bool = False
    """The other tasks are ours, and run with `--pipeline all`."""
    bands_on_last_task: bool = False
    """A pipeline that only changes the band runs on the last task, which has all classes."""
    ica: bool = False
    published_filters_epochs: bool = False

    def band_for(self, session: Session, rate_hz: float) -> tuple[float, float]:
        return session.settings.band_hz or (self.band_hz[0], min(self.band_hz[1], 0.45 * rate_hz))


RECIPES = {
    "speech-imagery": Recipe(
        (
            "fb-ts-mlelm",
            "fb-ts-elm",
            "fb-ts-lda",
            "fb-ts-svm",
            "fb-ts-rvm",
            "fb-cov-mlelm",
            "fbcsp-svm",
            "shallownet",
            "etos-mlelm",
        ),
        (0.5, 100.0),
        _speech_tasks,
        source="Kaongoen, Choi and Jo (2021)",
        published="38.2 % from the ear and 43.1 % from the scalp, with chance at 20 %",
        flattery=(
            "k and the hidden size are picked on the test folds, which inflates the score. Epochs are filtered after "
            "cutting, covariances are not shrunk, and ELM weights are from 0 to 1 on unscaled features, which can "
            "lower it."
        ),
        own_pipeline_sets=("left-ear", "right-ear"),
        published_filters_epochs=True,
    ),
    "vowel-imagery": Recipe(
        (
            "moments-elm-rbf",
            "moments-elm",
            "moments-elm-linear",
            "moments-svm-rbf",
            "moments-lda",
            *(f"moments-elm-rbf-{band}" for band in COMPARISON_BANDS_HZ),
        ),
        (30.0, 70.0),
        _vowel_tasks,
        source="Min, Kim, Park and Lee (2016)",
        flattery=(
            "λ is picked on the test folds and trials are shuffled, which inflates the score. "
            "A 30th window runs past the imagery, and the SVM gets unscaled features, which can put it at chance."
        ),
        bands_on_last_task=True,
    ),
    "movement": Recipe(
        tuple(
            sorted(
                (name for name in PIPELINES if name.startswith("movement-")), key=lambda name: name != "movement-svm"
            )
        ),
        (0.1, 30.0),
        channel_sets=("around-ear", "Cz"),
        source="Gulyás and Jochumsen (2024)",
        published=(
            "best ear medians of 70, 73 and 83 % for hand-rehab, hand-control and tongue-control, with chance at 50 %"
        ),
        flattery=(
            "A zero-phase filter carries the movement back into hand-rehab, and overlapping idle epochs are shuffled "
            "to both sides of a split. Both inflate the score. The envelope is the analytic signal's real part."
        ),
    ),
    "motor-imagery": Recipe(
        ("band-search-rlda", "csp-rlda", "cssp-rlda", "fbcsp-rlda"),
        (8.0, 30.0),
        _motor_tasks,
        ("near-ear", "motor", "motor+ear"),
        "Kim, Kwak and Lee (2018)",
        "71.8 % near the ear and 92.4 % over the motor area, with chance at 50 %",
        "Delay and band are picked on the test folds, which are shuffled. That inflates the score. "
        "The search sees data already cut to 8-30 Hz.",
        first_task_only=True,
    ),
    "speech-modes": Recipe(
        ("ts-lda", "csp-svm", "moments-elm", "dwt-ann"),
        (1.0, 30.0),
        _mode_tasks,
        ("whole-head", "left-hemisphere"),
        "Pan, Lai and Chen",
        "85.9 %, with chance at 50 %",
        "A trial's two epochs can land on both sides of a split, so what they share is learnt.",
        ica=True,
    ),
}
_OWN_PARADIGM = Recipe(("fb-ts-lr", "ts-lr", "fb-ts-mlelm"), (1.0, 40.0))
_OTHER_FILES = Recipe(("ts-lr", "fb-ts-lr", "fb-ts-mlelm"), (1.0, 40.0))


def recipe_for(paradigm: str) -> Recipe:
    return RECIPES.get(paradigm, _OWN_PARADIGM if paradigm else _OTHER_FILES)


def _members(name: str, labels: list[str]) -> list[str]:
    sets = montages()["channel_sets"]
    if name == "whole-head":
        return labels
    if name == "left-hemisphere":
        return [label for label in labels if (place := position_m(label)) is not None and place[0] < -0.005]
    wanted = sets["motor"] + sets["near-ear"] if name == "motor+ear" else sets[name]
    return [label for label in labels if label in wanted]


def channel_sets(session: Session, pipeline: str, *, usable_only: bool = True) -> ChannelSets:
    """The user's, else the paper's where the montage has them, else each amplifier whole."""
    available = {name: session.channels(name, usable_only=usable_only) for name in session.amplifiers}
    whole = {name: (name, labels) for name, labels in available.items() if labels}
    if not whole:
        raise EarlabError(f"{session.name} has no usable EEG channel. {' '.join(session.notes)}")
    if pipeline == "etos-mlelm":
        if len(whole) != 2:
            raise EarlabError("etos-mlelm maps ear to scalp features, so it needs a recording of two amplifiers.")
        return {"ear-to-scalp": min(whole.values(), key=lambda pair: len(pair[1]))}
    if session.chosen_channels:
        return {
            "+".join(labels) if len(labels) <= 8 else f"{len(labels)} of {name}": (name, labels)
            for name, labels in whole.values()
        }
    sets: ChannelSets = {}
    for name, wanted in session.settings.channel_sets.items():
        own = max(whole, key=lambda amplifier: len(set(wanted) & set(available[amplifier])))
        if unknown := [label for label in wanted if label not in session.runs[0][own].labels]:
            raise EarlabError(
                f"analysis.channel_sets.{name}: amplifier '{own}' has no channel '{unknown[0]}'. "
                "A set takes the channels of one amplifier."
            )
        sets[name] = own, [label for label in wanted if label in available[own]]
    recipe = recipe_for(session.paradigm)
    further = recipe.own_pipeline_sets if pipeline == recipe.compared[0] else ()
    for amplifier, labels in () if session.settings.channel_sets else whole.values():
        named = {name: members for name in recipe.channel_sets if (members := _members(name, labels))}
        named = named if len({tuple(members) for members in named.values()}) > 1 else {amplifier: labels}
        named |= {name: _members(name, labels) for name in further}
        sets |= {
            f"{amplifier} {name}" if name in sets else name: (amplifier, members)
            for name, members in named.items()
            if members
        }
    return {name: pair for name, pair in sets.items() if pair[1]}


def tasks_for(
    session: Session, pipeline: str, every_task: bool, published: bool, cache: dict[bool, list[Task]]
) -> list[Task]:
    """`cache` holds the session's tasks between calls."""
    recipe = recipe_for(session.paradigm)
    if published not in cache:
        cache[published] = recipe.tasks(session, published)
    tasks = cache[published]
    if recipe.first_task_only and not every_task:
        return tasks[:1]
    return tasks[-1:] if PIPELINES[pipeline].band_hz and recipe.bands_on_last_task else tasks
