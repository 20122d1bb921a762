"""The sets of channels that a pipeline is scored on."""

from earlab.formats.errors import EarlabError
from earlab.formats.montages import montages

from ..sessions.session import Session
from .paper import Members, Paper
from .recipe import ChannelSets, Recipe


def among(*names: str) -> Members:
    """The electrodes of these sets of the montage file."""
    wanted = {label for name in names for label in montages()["channel_sets"][name]}
    return lambda labels: [label for label in labels if label in wanted]


def channel_sets(session: Session, paper: Paper, recipe: Recipe, *, usable_only: bool = True) -> ChannelSets:
    """The user's, else the paradigm's or the paper's where the montage has them, else each amplifier whole."""
    available = {name: session.channels(name, usable_only=usable_only) for name in session.amplifiers}
    whole = {name: (name, labels) for name, labels in available.items() if labels}
    if not whole:
        raise EarlabError(f"{session.name} has no usable EEG channel. {' '.join(session.notes)}")
    if recipe.channel_sets:
        return recipe.channel_sets(whole)
    if session.chosen_channels:
        return {
            "+".join(labels) if len(labels) <= 8 else f"{len(labels)} of {name}": (name, labels)
            for name, labels in whole.values()
        }
    if session.settings.channel_sets:
        return _of_the_study(session, whole)
    advised = {
        name: (amplifier, members)
        for name, wanted in session.advice.channel_sets.items()
        for amplifier in [_with_most(wanted, whole)]
        if (members := [label for label in wanted if label in available[amplifier]])
    }
    return advised or _of_the_paper(paper, recipe, whole)


def _with_most(wanted: list[str], whole: ChannelSets) -> str:
    return max(whole, key=lambda amplifier: len(set(wanted) & set(whole[amplifier][1])))


def _of_the_study(session: Session, whole: ChannelSets) -> ChannelSets:
    sets: ChannelSets = {}
    for name, wanted in session.settings.channel_sets.items():
        own = _with_most(wanted, whole)
        if unknown := [label for label in wanted if label not in session.runs[0][own].labels]:
            raise EarlabError(
                f"analysis.channel_sets.{name}: amplifier '{own}' has no channel '{unknown[0]}'. "
                "A set takes the channels of one amplifier."
            )
        if members := [label for label in wanted if label in whole[own][1]]:
            sets[name] = own, members
    return sets


def _of_the_paper(paper: Paper, recipe: Recipe, whole: ChannelSets) -> ChannelSets:
    sets: ChannelSets = {}
    for amplifier, labels in whole.values():
        named = {name: members for name, pick in paper.channel_sets.items() if (members := pick(labels))}
        if len({tuple(members) for members in named.values()}) < 2:
            named = {amplifier: labels}
        named |= {name: members for name, pick in paper.further_sets(recipe).items() if (members := pick(labels))}
        sets |= {f"{amplifier} {name}" if name in sets else name: (amplifier, own) for name, own in named.items()}
    return sets
