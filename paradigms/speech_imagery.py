"""Imagined speech commands (Kaongoen, Choi and Jo 2021)."""

from earlab.paradigms import (
    BAR,
    BLANK,
    CIRCLE,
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
    text,
)


class Settings(Section):
    words: Labels = ["left", "right", "forward", "go-back"]
    """The commands. Each needs a sound of its name, unless spoken_cues is false."""
    rest: bool = True
    """Add a task of rest."""
    spoken_cues: bool = True
    """false shows each word on the screen instead."""
    blocks: Count = 10
    """Blocks, each with every task once."""
    trials_per_task: Count = 5
    """Loading bars after one cue."""
    practice_tasks: CountOrZero = 2
    """Tasks to practise with."""
    cue_s: Seconds = 2.0
    """From the cue to the first cross."""
    fixation_s: SecondsOrZero = 1.0
    """Each cross."""
    speak_s: SecondsOrZero = 2.0
    """The circle, for saying the word aloud."""
    imagine_s: Seconds = 2.0
    """The loading bar."""
    pause_s: SecondsOrZero = 2.5
    """After each task."""
    break_s: SecondsOrZero = 0.0
    """Between blocks."""


def plan(settings: Settings, seed: int) -> Plan:
    script = Script(seed)
    tasks = list(dict.fromkeys([*settings.words, *["rest"] * settings.rest]))

    def task(label: str, practice: bool = False) -> None:
        script.trial(label, practice=practice)
        if settings.spoken_cues:
            script.phase("cue", settings.cue_s, sound="long-beep" if label == "rest" else label, lead_in=True)
        else:
            script.phase("cue", settings.cue_s, text(label), lead_in=True)
        script.phase("fixation", settings.fixation_s, CROSS, lead_in=True)
        if label != "rest" and settings.speak_s:
            script.phase("speak", settings.speak_s, CIRCLE, lead_in=True)
            script.phase("fixation", settings.fixation_s, CROSS, lead_in=True)
        script.phase("imagine", settings.imagine_s, BAR)
        for _ in range(settings.trials_per_task - 1):
            script.phase("fixation", settings.fixation_s, CROSS)
            script.trial(label, practice=practice, same_group=True)
            script.phase("imagine", settings.imagine_s, BAR)
        script.phase("pause", settings.pause_s, BLANK)

    given = "hear a word. After a beep instead" if settings.spoken_cues else "read a word. After 'rest'"
    script.instructions(
        "welcome",
        f"In each task you {given}, only rest and look at the bars.",
        [
            (CROSS, "Relax."),
            (CIRCLE, "Say the word aloud, once."),
            (BAR, "Imagine saying it, stretched over the whole bar. Do not move."),
        ],
    )
    for label in ([tasks[0], *reversed(tasks)] * settings.practice_tasks)[: settings.practice_tasks]:
        task(label, practice=True)
    script.end_practice()
    for _ in range(settings.blocks):
        script.block(settings.break_s)
        for label in script.shuffled(tasks):
            task(label)
    return script.plan(Epoch("imagine", 0.0, settings.imagine_s))


if __name__ == "__main__":
    run_alone("speech-imagery")
