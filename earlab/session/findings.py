"""Judges a rig before a session. Each finding that is not ok says what to do."""

import math
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from earlab.analysis.reading.quality import UNUSABLE, ChannelQuality
from earlab.formats.aliases import Array, Json
from earlab.formats.plan import Plan
from earlab.formats.rig import Amplifier, Cyton, Rig
from earlab.formats.study import Study
from earlab.paradigms.cues import leading_silence_s, read_sound
from earlab.recorder.cyton_port import LATENCY_REMEDY

from ..study.backup import backup_folder, why_unusable

BACKUP = "Backup"
_SPARE_BYTES = 200 * 2**20
_REMEDIES = {
    "railed": "Press the electrode on, and check its lead and the reference.",
    "near the rail": "Its offset is large: renew the electrode or lower its gain.",
    "flat": "Check its lead, and that the input is switched on.",
    "not a number": "Restart the amplifier's software.",
    "noisy": "Add gel, and ask the participant to relax jaw and neck.",
    "mains": "Check the ground electrode, and move away from power cables.",
}


@dataclass(frozen=True)
class Finding:
    item: str
    level: str
    """`ok`, `warn` or `fail`."""
    text: str

    def __str__(self) -> str:
        return f"{self.level.upper():4}  {self.item}: {self.text}"


def _finding(item: str, text: str, remedy: str, *, warn: bool = False, fail: bool = False) -> Finding:
    return Finding(item, "fail" if fail else "warn" if warn else "ok", f"{text}. {remedy}" if warn or fail else text)


def disk(folder: Path, rig: Rig, plan: Plan) -> Finding:
    """Allows for pages, pauses and repeated trials."""
    bytes_per_s = 0.0
    for each in rig.amplifiers:
        rate_hz = getattr(each, "rate_hz", 250)
        bytes_per_s += rate_hz * (
            9 + (8 if each.kind in ("cyton", "brainflow") else 4) * ((len(each.channels) or 32) + 8)
        )
    needed, free = bytes_per_s * (1.5 * plan.duration_s + 600) + _SPARE_BYTES, shutil.disk_usage(folder).free
    text = f"{free / 1e9:.1f} GB free, {needed / 1e9:.1f} GB needed"
    return _finding("Disk", text, "Free some space, or move the study.", fail=free < needed)


def backup(folder: Path, study: Study) -> Iterator[Finding]:
    """Never a failure: a missing disk must not keep a participant waiting."""
    if not study.backup:
        return
    target = backup_folder(folder, study)
    if trouble := why_unusable(folder, study):
        yield Finding(BACKUP, "warn", f"{trouble} Afterwards, run `earlab backup`.")
    elif (target if target.exists() else target.parent).stat().st_dev == folder.stat().st_dev:
        yield Finding(BACKUP, "warn", f"{study.backup} is on the study's own disk. Choose another, or plug it in.")
    else:
        yield Finding(BACKUP, "ok", study.backup)


def sound_files(files: dict[str, Path]) -> Iterator[Finding]:
    for path in files.values():
        if (silence_s := leading_silence_s(*read_sound(path))) > 0.02:
            text = f"{path.name} starts with {silence_s * 1000:.0f} ms of silence"
            yield _finding("Sound", text, "Trim it, or it is heard that much after its marker.", warn=True)


def presentation(study: Study, display: Json, sound: Json) -> Iterator[Finding]:
    if display["vsync"]:
        yield Finding("Display", "ok", f"{display['refresh_hz']:.1f} Hz with vertical sync")
    elif study.display.allow_no_vsync or study.rig.simulated:
        yield Finding(
            "Display", "warn", f"no vertical sync; frames are paced at {display['refresh_hz']:.0f} Hz by the clock"
        )
    else:
        remedy = (
            "Turn it on in the graphics driver and turn variable refresh off, or set display.allow_no_vsync = true."
        )
        yield _finding("Display", "no vertical sync", remedy, fail=True)
    if "error" in sound and study.rig.simulated:
        yield Finding("Sound", "warn", "no sound device is usable, so this simulated session is silent")
    elif "error" in sound:
        yield Finding("Sound", "fail", sound["error"])
    elif sound:
        yield Finding("Sound", "ok", f"a test tone was played on '{sound['device']}'")


def delay(rig: Rig, plan: Plan, delays: Json) -> Finding:
    measured = [
        f"{name} {kind} {seconds * 1000:.0f} ms" for name, each in delays.items() for kind, seconds in each.items()
    ]
    missing = [f"{name} uncalibrated" for name in plan.uncalibrated((each.name for each in rig.amplifiers), delays)]
    return _finding("Rig delay", ", ".join(measured + missing), "Measure it with `earlab timing`.", warn=bool(missing))


def stream(settings: Amplifier, rate_hz: float, facts: Json, times_s: Array) -> Iterator[Finding]:
    """`facts` are from the bridge, and `times_s` those of the last few seconds."""
    name = settings.name
    off = abs(facts["rate_hz"] / rate_hz - 1)
    text = f"{facts['rate_hz']:.1f} Hz, nominally {rate_hz:g}"
    yield _finding(
        f"{name} rate", text, "Restart the amplifier and check its rate setting.", warn=off > 0.005, fail=off > 0.02
    )
    lost = max(1 - (len(times_s) - 1) / round(float(np.ptp(times_s)) * facts["rate_hz"]), 0) if facts["lost"] else 0.0
    remedy = (
        "Each epoch with a lost sample is dropped. Bring the dongle nearer, away from USB 3 ports and Wi-Fi; "
        "check cables."
    )
    yield _finding(f"{name} loss", f"{lost:.1%} of samples", remedy, warn=lost > 0, fail=lost > 0.02)
    if not facts["counted"]:
        remedy = "Losses under 50 ms cannot be seen. In an actiCHamp connector, switch the sample counter on."
        yield _finding(f"{name} counter", "none", remedy, warn=True)
    if isinstance(settings, Cyton):
        slow = (facts.get("latency_timer_ms") or 0) > 2 or facts["burst"] / rate_hz >= 0.014
        yield _finding(f"{name} USB", f"packets come {facts['burst']:.0f} at a time", LATENCY_REMEDY, warn=slow)
    if facts.get("impedance_kohm"):
        yield _impedance(settings, facts["impedance_kohm"], facts.get("impedance_age_s", 0.0))


def _impedance(settings: Amplifier, measured: dict[str, float | None], age_s: float) -> Finding:
    known = {label: kohm for label, kohm in measured.items() if kohm is not None}
    item, text = f"{settings.name} impedance", ", ".join(f"{label} {kohm:.0f}" for label, kohm in known.items()) + " kΩ"
    if age_s:
        text += f", measured up to {math.ceil(age_s / 60)} min ago"
    if not isinstance(settings, Cyton):
        unread = [label for label in measured if label not in known]
        return _finding(item, text, f"Recorder had no reading for {', '.join(unread)}.", warn=bool(unread))
    high = [label for label, kohm in known.items() if kohm > settings.impedance_limit_kohm]
    remedy = (
        f"Clean the skin and renew {', '.join(high)}: the limit is {settings.impedance_limit_kohm:g} kΩ. "
        "For dry electrodes, raise impedance_limit_kohm: OpenBCI's GUI accepts 750."
    )
    return _finding(item, text, remedy, fail=bool(high))


def polarity(settings: Amplifier, study: Study) -> Iterator[Finding]:
    if study.analysis.invert_cyton:
        return
    if isinstance(settings, Cyton) and not settings.invert:
        remedy = "Set invert = true for new recordings, and invert_cyton = true in [analysis] for those already made."
    elif settings.kind == "brainflow" and settings.board.lower().startswith("cyton"):
        remedy = 'Set invert_cyton = true in [analysis]. With the dongle, kind = "cyton" also sets gains and EMG.'
    else:
        return
    yield _finding(f"{settings.name} polarity", "a Cyton's EEG is upside down unless inverted", remedy, warn=True)


def channels(name: str, judged: list[ChannelQuality]) -> Iterator[Finding]:
    good = [each for each in judged if each.state == "ok"]
    if good:
        noise, mains = max(each.noise_microvolts for each in good), max(each.mains_microvolts for each in good)
        yield Finding(
            f"{name} channels",
            "ok",
            f"{len(good)} of {len(judged)}, with at most {noise:.0f} µV of noise and {mains:.0f} µV of mains",
        )
    for each in judged:
        if each.state != "ok":
            text = f"{each.state} ({each.noise_microvolts:.0f} µV of noise, {each.mains_microvolts:.0f} µV of mains)"
            yield _finding(f"{name} {each.label}", text, _REMEDIES[each.state], warn=True, fail=each.state in UNUSABLE)
