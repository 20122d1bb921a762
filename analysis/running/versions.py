"""The libraries that results depend on."""

from importlib import metadata

LIBRARIES = ("earlab", "numpy", "scipy", "scikit-learn", "mne", "pandas", "pyxdf")


def versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in LIBRARIES}
