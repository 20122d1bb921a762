"""Flashes and beeps for measuring a rig's delay."""

import random

from earlab.formats.plan import Epoch, Plan

from .script import Script
from .visuals import BLANK, FLASH

SEARCH_S = 0.45


def plan(repeats: int, beeps: bool) -> Plan:
    script = Script(0)
    script.block()
    stimuli = [("flash", FLASH, ""), ("beep", BLANK, "beep")][: 1 + beeps]
    # Uneven waits spread the onsets over the sampling interval, so that their mean is finer than one sample.
    waits = random.Random(0)
    for _ in range(repeats):
        script.trial("timing")
        for name, visual, sound in stimuli:
            script.phase("blank", SEARCH_S + waits.uniform(0, 0.05), BLANK)
            script.phase(name, 0.1, visual, sound=sound)
    script.phase("blank", SEARCH_S, BLANK)
    return script.plan(*(Epoch(name, -0.1, SEARCH_S, class_is_phase=True) for name, _, _ in stimuli))
