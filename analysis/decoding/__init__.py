"""Models that are kept, and applied to what was recorded later or is being recorded now."""

__all__: list[str] = []
