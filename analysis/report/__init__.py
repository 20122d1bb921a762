"""The HTML report and its tables."""

__all__: list[str] = []
