"""The operator's window. It only reads, so closing or freezing it costs the recording nothing."""

__all__: list[str] = []
