"""Hand and tongue movements against idling (Gulyás and Jochumsen 2024)."""

from earlab.paradigms import (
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
    strip,
)

HOW = {
    "hand": "Bend your right wrist up quickly, with little force.",
    "tongue": "Touch your palate behind the teeth with the tip of your tongue, quickly and with little force.",
}


class Settings(Section):
    movements: Labels = ["hand", "tongue"]
    """The one that comes first alternates between participants."""
    blocks_per_movement: Count = 4
    """Blocks of each movement."""
    blocks_in_a_row: Count = 2
    """Blocks before the movement changes."""
    trials_per_block: Count = 25
    """Trials in a block."""
    practice_trials: CountOrZero = 1
    """Practice at the start of each block."""
    idle_blocks: Count = 3
    """Spread evenly from the start of the session to its end."""
    idle_s: Seconds = 180.0
    """Each idle block."""
    prepare_s: Seconds = 2.0
    """Keeping still before the movement."""
    move_s: Seconds = 2.0
    """Holding the movement."""
    relax_s: Seconds = 4.0
    """After the movement."""
    break_s: SecondsOrZero = 30.0
    """Between blocks."""


def plan(settings: Settings, seed: int) -> Plan:
    script = Script(seed)
    durations_s = (settings.prepare_s, settings.move_s, settings.relax_s)

    def trials(label: str, count: int, practice: bool = False) -> None:
        for _ in range(count):
            script.trial(label, practice=practice)
            for part, name in enumerate(("prepare", "move", "relax")):
                script.phase(name, durations_s[part], strip(durations_s, part))

    blocks = [
        movement
        for done in range(0, settings.blocks_per_movement, settings.blocks_in_a_row)
        for movement in script.counterbalanced(settings.movements)
        for _ in range(min(settings.blocks_in_a_row, settings.blocks_per_movement - done))
    ]
    spacing = len(blocks) / max(settings.idle_blocks - 1, 1)
    for idle in reversed(range(settings.idle_blocks)):
        blocks.insert(round(idle * spacing), "idle")

    for label in blocks:
        script.block(settings.break_s)
        if label == "idle":
            script.instructions("idle", "Sit relaxed with your eyes open.", [(CROSS, "Look at the cross.")])
            script.trial("idle")
            script.phase("idle", settings.idle_s, CROSS)
            continue
        captions = ("Keep still. Do not blink or swallow.", "Move as the cursor enters the blue, and hold.", "Relax.")
        script.instructions(
            label,
            HOW.get(label, f"The movement is: {label}.") + " Keep your eyes on the yellow circle.",
            [(strip(durations_s, part), caption) for part, caption in enumerate(captions)],
        )
        trials(label, settings.practice_trials, practice=True)
        script.end_practice()
        trials(label, settings.trials_per_block)
    window_s = (-settings.prepare_s, settings.move_s / 2)
    return script.plan(Epoch("move", *window_s), Epoch("idle", *window_s, baseline_block=True))


if __name__ == "__main__":
    run_alone("movement")
