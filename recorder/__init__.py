"""Amplifiers to LSL to XDF. Use it through `earlab.run`, `earlab.record` and `earlab.repair`."""

__all__: list[str] = []
