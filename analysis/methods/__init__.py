"""scikit-learn estimators on arrays. They know no file, session or paper."""

__all__: list[str] = []
