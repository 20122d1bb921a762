"""The libraries that results depend on."""

from contextlib import suppress
from importlib import metadata

_LIBRARIES = (
    *("earlab", "numpy", "scipy", "scikit-learn", "mne", "pandas", "pyxdf"),
    *("pyriemann", "PyWavelets", "torch", "fastrvm"),
)


def versions() -> dict[str, str]:
    """Of those that are installed."""
    found = {}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found
