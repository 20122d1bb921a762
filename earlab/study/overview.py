"""The status of a study as text."""

from itertools import groupby

from .progress import SessionStatus


def overview(sessions: list[SessionStatus]) -> str:
    if not sessions:
        return "Nothing is recorded yet. Start with: earlab run STUDY --participant P01"
    rows = [["", *(f"session {number}" for number in range(1, max(each.session for each in sessions) + 1))]]
    for participant, own in groupby(sessions, key=lambda each: each.participant):
        cells = {each.session: _cell(each) for each in own}
        rows.append([participant, *(cells.get(number, "") for number in range(1, len(rows[0])))])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    remarks = [
        f"{each.participant} session {each.session}: {'; '.join(_faults(each))}" for each in sessions if _faults(each)
    ]
    lines += ["", *(remarks or ["No gaps, late frames or bad channels."])]
    lines += dict.fromkeys(f"{each.participant} is excluded: {each.excluded}" for each in sessions if each.excluded)
    if any(each.simulated for each in sessions):
        lines.append("The data are simulated.")
    return "\n".join(lines)


def _cell(status: SessionStatus) -> str:
    trials = f" {status.trials_done}/{status.trials_planned}" if status.files else ""
    return f"{status.state}{trials}{' !' * bool(_faults(status))}"


def _faults(status: SessionStatus) -> list[str]:
    counts = {
        f"gaps ({status.lost_samples} samples lost)": status.gaps,
        "late frames": status.late_frames,
        "late sounds": status.late_sounds,
        "trials marked bad": status.bad_trials,
    }
    channels = [f"{label} {state}" for label, state in status.bad_channels.items()]
    return [
        *(f"{count} {what}" for what, count in counts.items() if count),
        *channels,
        *status.problems,
        *status.unsafe,
    ]
