"""Each electrode's state, from the last seconds of its signal and from its impedance."""

from collections.abc import Mapping
from dataclasses import replace

from earlab.analysis.reading.quality import judge
from earlab.formats import lsl
from earlab.formats.rig import Amplifier, Cyton, Rda
from earlab.formats.streams import BODY_SIGNALS

from .feed import Feed
from .status import HIGH_IMPEDANCE, SILENT, Electrode

_SILENT_S = 1.5
_ACTIVE_ELECTRODE_KOHM = 25.0


def is_silent(feed: Feed | None) -> bool:
    return feed is None or not len(feed.times_s) or lsl.now() - feed.times_s[-1] > _SILENT_S


def electrodes_of(
    settings: Amplifier,
    feed: Feed | None,
    kohm: Mapping[str, float | None],
    mains_hz: float,
    *,
    by_impedance: bool = True,
) -> list[Electrode]:
    """`feed` is None until the amplifier has streamed. `by_impedance` is false once those can no longer be renewed."""
    labels = list(settings.inputs.values()) if isinstance(settings, Cyton) else settings.channels
    judged = {}
    if feed:
        feed.update()
        labels = [each.label for each in feed.header.channels if each.type in BODY_SIGNALS]
        if not is_silent(feed):
            judged = {each.label: each for each in judge(feed.header, feed.values, feed.times_s, mains_hz)}
    limit_kohm = settings.impedance_limit_kohm if isinstance(settings, Cyton) else _ACTIVE_ELECTRODE_KOHM
    found = []
    for label in labels:
        measurable = isinstance(settings, Cyton) and label not in settings.emg
        one = Electrode(settings.name, label, kohm=kohm.get(label), measurable=measurable)
        if quality := judged.get(label):
            noise, mains = quality.noise_microvolts, quality.mains_microvolts
            one = replace(one, state=quality.state, noise_microvolts=noise, mains_microvolts=mains)
        # Recorder sends impedances in place of the signal.
        if by_impedance and one.kohm is not None and one.state == (SILENT if isinstance(settings, Rda) else "ok"):
            one = replace(one, state=HIGH_IMPEDANCE if 0 < limit_kohm < one.kohm else "ok")
        found.append(one)
    return found
