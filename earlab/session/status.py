"""What the operator is shown of a rig and of a running session, in the terminal and in the windows."""

from dataclasses import dataclass, field, replace

from earlab.formats.aliases import Json

SILENT, HIGH_IMPEDANCE = "no signal", "high impedance"


@dataclass(frozen=True)
class Electrode:
    amplifier: str
    label: str
    state: str = SILENT
    """As `judge` names them, or one of the two above."""
    noise_microvolts: float | None = None
    mains_microvolts: float | None = None
    kohm: float | None = None
    measurable: bool = False
    """Its impedance can be measured on request."""

    @property
    def key(self) -> tuple[str, str]:
        return self.amplifier, self.label

    @property
    def line(self) -> str:
        figures = {"µV of noise": self.noise_microvolts, "µV of mains": self.mains_microvolts, "kΩ": self.kohm}
        known = [f"{value:.0f} {unit}" for unit, value in figures.items() if value is not None]
        return f"{self.label} ({self.amplifier}): {', '.join([self.state, *known])}"


@dataclass
class Status:
    title: str
    trials: int = 0
    state: str = "running"
    """`running`, `paused` or `stopping`. While electrodes are fitted, what goes on, in words."""
    block: int = 0
    trial: int = 0
    practice: bool = False
    left_s: float = 0.0
    bad_trial: int = 0
    """The trial that can be marked as bad now, or 0."""
    electrodes: list[Electrode] = field(default_factory=list)
    alarms: list[str] = field(default_factory=list)
    synced_bytes: int = 0
    lost: int = 0
    remark: str = ""

    @classmethod
    def from_json(cls, sent: Json) -> "Status":
        return replace(cls(**sent), electrodes=[Electrode(**each) for each in sent["electrodes"]])

    @property
    def line(self) -> str:
        trial = "practice" if self.practice else f"trial {self.trial} of {self.trials}"
        minutes, seconds = divmod(round(self.left_s), 60)
        where = [self.title, self.state.upper(), f"block {self.block}, {trial}", f"{minutes}:{seconds:02d} left"]
        saved = [f"{self.synced_bytes / 1e6:.1f} MB on disk", f"{self.lost} samples lost"]
        return " | ".join(filter(None, [*where, *saved, self.remark]))

    @property
    def quality_line(self) -> str:
        faults: dict[str, list[str]] = {}
        for each in self.electrodes:
            if each.state != "ok":
                faults.setdefault(each.state, []).append(each.label)
        words = [
            f"{', '.join(labels)} {state}" if len(labels) <= 6 else f"{len(labels)} {state}"
            for state, labels in faults.items()
        ]
        return f"Channels: {'; '.join(words) or 'all ok'}"
