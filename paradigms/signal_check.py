"""Signals that every head gives: alpha with closed eyes, blinks, jaw muscles, and the response to a 40 Hz tone."""

from earlab.paradigms import BLANK, CROSS, Count, Epoch, Plan, Script, Section, run_alone, text

TONE_HZ = 40.0
"""Of the modulation of the sound `tone-40hz`."""


class Settings(Section):
    rounds: Count = 4
    """Each lasts 45 s."""


def plan(settings: Settings, seed: int) -> Plan:
    script = Script(seed)
    script.instructions(
        "signal-check",
        "We now test the electrodes. Do what the screen says, and else keep still and look at the cross.\n"
        "When you close your eyes, keep them closed until the beep.",
    )
    for _ in range(settings.rounds):
        script.block()
        script.trial("open")
        script.phase("cue", 1.5, text("Eyes open"))
        script.phase("hold", 8.0, CROSS)
        script.trial("closed")
        script.phase("cue", 2.5, text("Close your eyes"))
        script.phase("hold", 8.0, BLANK)
        script.phase("wake", 1.5, text("Eyes open"), sound="long-beep")
        script.trial("blink")
        script.phase("hold", 5.0, text("Blink 5 times"))
        script.trial("jaw")
        script.phase("cue", 1.0, text("Clench your teeth"))
        script.phase("hold", 2.5, text("Clench your teeth"))
        script.trial("tone")
        script.phase("cue", 3.0, text("Relax, and listen"))
        script.phase("hold", 12.0, CROSS, sound="tone-40hz")
    return script.plan(Epoch("hold", 0.0, 2.5))


if __name__ == "__main__":
    run_alone("signal-check")
