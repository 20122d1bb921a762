"""The supervisor of a session."""

__all__: list[str] = []
