"""The operator's windows. They only read, so closing or freezing one costs the recording nothing."""

__all__: list[str] = []
