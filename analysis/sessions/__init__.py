"""From paths to a session: its runs, events and usable channels."""

__all__: list[str] = []
