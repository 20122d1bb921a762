"""One reader for each format, to one shape of recording."""

__all__: list[str] = []
