"""One file for each public function."""

__all__: list[str] = []
