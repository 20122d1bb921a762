"""Our channels as MNE describes them."""

from typing import Any

import mne

from earlab.formats.montages import position_m


def mne_info(labels: list[str], types: list[str], rate_hz: float) -> Any:
    """With template positions, if every EEG channel has one."""
    info = mne.create_info(
        labels, rate_hz, [kind.lower() if kind in ("EEG", "EMG", "EOG", "ECG") else "misc" for kind in types]
    )
    places = {label: position_m(label) for label, kind in zip(labels, types, strict=True) if kind == "EEG"}
    if places and all(place is not None for place in places.values()):
        standard = mne.channels.make_standard_montage("colin27_1005").get_positions()
        info.set_montage(mne.channels.make_dig_montage(**{**standard, "ch_pos": places}), verbose="error")
    return info
