"""Cue sounds, montages and templates that ship with earlab."""

from pathlib import Path

__all__: list[str] = []

FOLDER = Path(__file__).parent
