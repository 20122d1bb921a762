"""Folds, permutations, intervals and group statistics, for any estimator."""

__all__: list[str] = []
