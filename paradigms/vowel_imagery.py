"""Imagined Korean vowels (Min, Kim, Park and Lee 2016)."""

from earlab.paradigms import (
    BLANK,
    CROSS,
    Count,
    CountOrZero,
    Epoch,
    Labels,
    Plan,
    Script,
    Seconds,
    SecondsOrZero,
    Section,
    run_alone,
)


class Settings(Section):
    vowels: Labels = ["a", "e", "i", "o", "u", "mute"]
    """Each needs a sound of its name, except "mute"."""
    blocks: Count = 5
    """Blocks."""
    trials_per_label: Count = 10
    """Trials of each vowel in a block."""
    practice_trials: CountOrZero = 3
    """Trials to practise with."""
    warning_s: Seconds = 1.0
    """From the first beep to the vowel."""
    cue_s: Seconds = 1.0
    """From the vowel to the pair of beeps."""
    beep_interval_s: Seconds = 0.3
    """From the first beep of the pair to the second."""
    beep_s: Seconds = 0.1
    """From the second beep to the start of imagery."""
    imagine_s: Seconds = 3.0
    """Imagery."""
    pause_s: SecondsOrZero = 1.0
    """Between trials."""
    break_s: SecondsOrZero = 60.0
    """Between blocks."""


def plan(settings: Settings, seed: int) -> Plan:
    script = Script(seed)

    def trial(label: str, practice: bool = False) -> None:
        script.trial(label, practice=practice)
        script.phase("beep", settings.warning_s, CROSS, sound="beep")
        script.phase("cue", settings.cue_s, CROSS, sound="" if label == "mute" else label)
        script.phase("beep", settings.beep_interval_s, CROSS, sound="beep")
        script.phase("beep", settings.beep_s, CROSS, sound="beep")
        script.phase("imagine", settings.imagine_s, CROSS)
        script.phase("pause", settings.pause_s, BLANK)

    script.instructions(
        "welcome",
        "After one beep you hear a vowel, or silence. After two more beeps, imagine saying that vowel. "
        "After silence, imagine nothing.",
        [(CROSS, "Look at the cross. Listen, then imagine until it goes."), (BLANK, "Relax and blink.")],
    )
    for label in (script.shuffled(settings.vowels) * settings.practice_trials)[: settings.practice_trials]:
        trial(label, practice=True)
    script.end_practice()
    for _ in range(settings.blocks):
        script.block(settings.break_s)
        for label in script.shuffled(settings.vowels * settings.trials_per_label):
            trial(label)
    return script.plan(Epoch("imagine", 0.0, settings.imagine_s))


if __name__ == "__main__":
    run_alone("vowel-imagery")
