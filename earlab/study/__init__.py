"""A study's folder: making it, and knowing how far it has come."""

__all__: list[str] = []
