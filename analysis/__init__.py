"""Files to epochs to scores to a report."""

from typing import TYPE_CHECKING

from earlab.formats.lazy import lazy_names

if TYPE_CHECKING:
    from .commands.analyze import analyze
    from .commands.cross_validate import cross_validate
    from .commands.epochs import epochs
    from .commands.export import export
    from .commands.inspect import inspect
    from .commands.make_estimator import make_estimator
    from .commands.predict import predict
    from .commands.train import train
    from .epoching.emg import emg_onsets
    from .evaluation.splitter import Folds
    from .methods.covariances import Covariances, TangentSpace
    from .methods.csp import CSP
    from .methods.elm import ELM, MLELM, KernelELM
    from .methods.riemann import mean_riemann
    from .report.results import Results

__all__ = [
    "CSP",
    "ELM",
    "MLELM",
    "Covariances",
    "Folds",
    "KernelELM",
    "Results",
    "TangentSpace",
    "analyze",
    "cross_validate",
    "emg_onsets",
    "epochs",
    "export",
    "inspect",
    "make_estimator",
    "mean_riemann",
    "predict",
    "train",
]

# Imported on first use: a session's supervisor reads recordings too, and has no need of scikit-learn or MNE.
_HOMES = {
    "commands.analyze": ("analyze",),
    "commands.cross_validate": ("cross_validate",),
    "commands.epochs": ("epochs",),
    "commands.export": ("export",),
    "commands.inspect": ("inspect",),
    "commands.make_estimator": ("make_estimator",),
    "commands.predict": ("predict",),
    "commands.train": ("train",),
    "epoching.emg": ("emg_onsets",),
    "evaluation.splitter": ("Folds",),
    "methods.covariances": ("Covariances", "TangentSpace"),
    "methods.csp": ("CSP",),
    "methods.elm": ("ELM", "MLELM", "KernelELM"),
    "methods.riemann": ("mean_riemann",),
    "report.results": ("Results",),
}

if not TYPE_CHECKING:
    __getattr__ = lazy_names(__name__, _HOMES)
