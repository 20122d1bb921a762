"""What paradigms, recorder and analysis agree on. The stored formats are stable; these modules are internal."""

__all__: list[str] = []
