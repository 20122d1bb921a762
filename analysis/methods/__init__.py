"""Features, estimators and the pipelines made of them."""

__all__: list[str] = []
