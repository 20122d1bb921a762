"""Imagined, mouthed and spoken Mandarin syllables (Pan, Lai and Chen)."""

from earlab.paradigms import (
    BLANK,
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

INITIALS = ("p", "m", "d", "t", "n", "l", "g", "k", "h", "z", "c", "s", "zh", "sh")
FINALS = ("a", "u", "ou", "ai", "eng")
SYLLABLES = [
    f"{initial}{final}{(row + column) % 4 + 1}"
    for row, initial in enumerate(INITIALS)
    for column, final in enumerate(FINALS)
]


class Settings(Section):
    syllables: Labels = SYLLABLES
    """Pinyin with the tone's number. Each needs a sound of its name."""
    blocks: Count = 5
    """Blocks, each with every syllable once."""
    practice_trials: CountOrZero = 2
    """Trials to practise with."""
    rest_s: SecondsOrZero = 3.0
    """The blank screen after the key."""
    listen_s: Seconds = 1.5
    """Hearing the syllable."""
    imagine_s: Seconds = 2.0
    """The + symbol."""
    mouth_s: Seconds = 2.5
    """The * symbol."""
    speak_s: SecondsOrZero = 2.5
    """The # symbol."""
    gap_s: SecondsOrZero = 1.0
    """Between symbols."""
    break_s: SecondsOrZero = 60.0
    """Between blocks."""


def plan(settings: Settings, seed: int) -> Plan:
    script = Script(seed)

    def trial(syllable: str, practice: bool = False) -> None:
        script.trial(syllable, practice=practice)
        script.wait_for_key("Press the space bar when you are ready.")
        script.phase("rest", settings.rest_s, BLANK)
        script.phase("listen", settings.listen_s, BLANK, sound=syllable)
        script.phase("imagine", settings.imagine_s, text("+"))
        script.phase("gap", settings.gap_s, BLANK)
        script.phase("mouth", settings.mouth_s, text("*"))
        script.phase("gap", settings.gap_s, BLANK)
        script.phase("speak", settings.speak_s, text("#"))

    script.instructions(
        "welcome",
        "In each trial you hear one syllable. Repeat it once at each of three symbols.",
        [
            (text("+"), "Imagine saying it. Do not move."),
            (text("*"), "Mouth it without a sound."),
            (text("#"), "Say it aloud."),
        ],
    )
    for syllable in (script.shuffled(settings.syllables) * settings.practice_trials)[: settings.practice_trials]:
        trial(syllable, practice=True)
    script.end_practice()
    for _ in range(settings.blocks):
        script.block(settings.break_s)
        for syllable in script.shuffled(settings.syllables):
            trial(syllable)
    stop_s = min(settings.imagine_s, settings.mouth_s)
    return script.plan(*(Epoch(mode, -0.1, stop_s, class_is_phase=True) for mode in ("imagine", "mouth")))


if __name__ == "__main__":
    run_alone("speech-modes")
