"""What the operator is shown of a running session, in the terminal and in the console."""

from dataclasses import dataclass, field


@dataclass
class Status:
    title: str
    trials: int
    state: str = "running"
    """`running`, `paused` or `stopping`."""
    block: int = 0
    trial: int = 0
    practice: bool = False
    left_s: float = 0.0
    bad_trial: int = 0
    """The trial that can be marked as bad now, or 0."""
    quality: dict[str, dict[str, str]] = field(default_factory=dict)
    """Each channel's state, by amplifier."""
    alarms: list[str] = field(default_factory=list)
    synced_bytes: int = 0
    lost: int = 0

    @property
    def line(self) -> str:
        trial = "practice" if self.practice else f"trial {self.trial} of {self.trials}"
        minutes, seconds = divmod(round(self.left_s), 60)
        where = [self.title, self.state.upper(), f"block {self.block}, {trial}", f"{minutes}:{seconds:02d} left"]
        return " | ".join([*where, f"{self.synced_bytes / 1e6:.1f} MB on disk", f"{self.lost} samples lost"])

    @property
    def quality_line(self) -> str:
        faults = [
            f"{label} {state}" for each in self.quality.values() for label, state in each.items() if state != "ok"
        ]
        return f"Channels: {', '.join(faults) or 'all ok'}"
