"""One file for each paper: its tasks, channel sets, pipelines, published variant, tables and maps."""

__all__: list[str] = []
