"""One reader for each kind of file. All give a `Recording`."""

__all__: list[str] = []
