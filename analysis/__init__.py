"""Files to epochs to scores to a report."""

from typing import TYPE_CHECKING

from earlab.formats.lazy import lazy_names

if TYPE_CHECKING:
    from .api import Results, analyze
    from .bids_export import export
    from .cross_validation import cross_validate
    from .emg import emg_onsets
    from .inspection import inspect
    from .methods.elm import ELM, MLELM, KernelELM
    from .mne_epochs import epochs

__all__ = [
    "ELM",
    "MLELM",
    "KernelELM",
    "Results",
    "analyze",
    "cross_validate",
    "emg_onsets",
    "epochs",
    "export",
    "inspect",
]

# Imported on first use: a session's supervisor reads recordings too, and has no need of scikit-learn or MNE.
_HOMES = {
    "api": ("Results", "analyze"),
    "bids_export": ("export",),
    "cross_validation": ("cross_validate",),
    "emg": ("emg_onsets",),
    "inspection": ("inspect",),
    "methods.elm": ("ELM", "MLELM", "KernelELM"),
    "mne_epochs": ("epochs",),
}

if not TYPE_CHECKING:
    __getattr__ = lazy_names(__name__, _HOMES)
