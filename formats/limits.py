"""Sizes past which input is refused. Each is far above real use."""

from .errors import EarlabError

MAX_CHANNELS = 4096
MAX_RATE_HZ = 1_000_000
MAX_STORED_VALUES = 2**34
MAX_CHUNK_BYTES = 256 * 2**20
MAX_HEADER_BYTES = 64 * 2**20
MAX_MODEL_BYTES = 2**30
MAX_MODEL_VALUES = 2**24
"""In one epoch and its lead."""
MAX_PLAN_PHASES = 100_000
MAX_RDA_MESSAGE_BYTES = 64 * 2**20
MAX_SETTINGS_BYTES = 2**20


def check_signal_size(source: str, channels: int, rate_hz: float) -> None:
    if not 1 <= channels <= MAX_CHANNELS:
        raise EarlabError(f"{source} claims {channels} channels; earlab handles 1 to {MAX_CHANNELS}.")
    if not 0 <= rate_hz <= MAX_RATE_HZ:
        raise EarlabError(f"{source} claims a rate of {rate_hz:g} Hz; earlab handles 0 to {MAX_RATE_HZ} Hz.")
