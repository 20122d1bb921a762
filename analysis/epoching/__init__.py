"""From a session to epochs: filters, artefacts, onsets and tasks."""

__all__: list[str] = []
