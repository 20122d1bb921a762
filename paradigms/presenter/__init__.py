"""Plays any plan in a PsychoPy window."""

__all__: list[str] = []
