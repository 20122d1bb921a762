"""Jobs, the cache, workers and progress."""

__all__: list[str] = []
