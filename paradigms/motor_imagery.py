"""Imagined hand and foot movements (Kim, Kwak and Lee 2018)."""

from typing import Annotated, Literal

from pydantic import Field

from earlab.paradigms import (
    BLANK,
    CROSS,
    Count,
    CountOrZero,
    Epoch,
    Plan,
    Script,
    Seconds,
    SecondsOrZero,
    Section,
    arrow,
    run_alone,
)


class Settings(Section):
    arrows: Annotated[dict[str, Literal["left", "right", "up", "down"]], Field(min_length=1)] = {
        "left": "left",
        "right": "right",
        "foot": "down",
    }
    """Each label, and where its arrow points."""
    blocks: Count = 5
    """Blocks, each with as many trials of every label."""
    trials_per_label: Count = 10
    """Trials of each label in a block."""
    practice_trials: CountOrZero = 3
    """Trials to practise with."""
    blank_s: SecondsOrZero = 3.0
    """The blank screen."""
    fixation_s: Seconds = 3.0
    """The warning sound and the cross."""
    imagine_s: Seconds = 4.0
    """The arrow."""
    break_s: SecondsOrZero = 0.0
    """Between blocks."""


def plan(settings: Settings, seed: int) -> Plan:
    script = Script(seed)
    labels = list(settings.arrows)

    def trial(label: str, practice: bool = False) -> None:
        script.trial(label, practice=practice)
        script.phase("blank", settings.blank_s, BLANK)
        script.phase("fixation", settings.fixation_s, CROSS, sound="beep")
        script.phase("imagine", settings.imagine_s, arrow(settings.arrows[label]))

    captions = {"left": "Left hand", "right": "Right hand", "foot": "Foot"}
    script.instructions(
        "welcome",
        "A beep and a cross tell you to get ready. While an arrow is shown, imagine how the movement feels. "
        "Do not move.",
        [(arrow(direction), captions.get(label, label)) for label, direction in settings.arrows.items()],
    )
    for label in (labels * settings.practice_trials)[: settings.practice_trials]:
        trial(label, practice=True)
    script.end_practice()
    for _ in range(settings.blocks):
        script.block(settings.break_s)
        for label in script.shuffled(labels * settings.trials_per_label):
            trial(label)
    return script.plan(Epoch("imagine", 0.0, settings.imagine_s))


if __name__ == "__main__":
    run_alone("motor-imagery")
