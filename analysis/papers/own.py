"""A lab's own pipeline, from a file or as an object, in a form that can be cached and sent to workers."""

import hashlib
import linecache
import pickletools
import sys
import sysconfig
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from types import ModuleType

import cloudpickle
from sklearn.base import clone

from earlab.formats.errors import EarlabError
from earlab.formats.text import read_text

from ..methods.steps import Estimator
from .recipe import Method, Recipe, Setup, on_band

_INSTALLED = tuple({sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")})
_PICKLING = threading.Lock()


@dataclass(frozen=True)
class OwnPipeline:
    pickled: bytes
    """With the code of the lab's own classes and functions, so that a worker needs none of its files."""
    digest: str
    """Changes with its settings, its code and the versions of its libraries."""

    def recipe(self) -> Recipe:
        return Recipe(self._build, explain=with_traceback)

    def _build(self, setup: Setup) -> Method:
        estimator = cloudpickle.loads(self.pickled)
        unseeded = [
            key for key, value in estimator.get_params().items() if key.endswith("random_state") and value is None
        ]
        estimator.set_params(**dict.fromkeys(unseeded, setup.settings.seed))
        described = " ".join(repr(estimator).split())
        return on_band(setup, estimator, f"The epochs, in µV, went into the lab's own {described}.")


def with_traceback(error: BaseException) -> str:
    told = traceback.TracebackException.from_exception(error)
    for place, (frame, line) in enumerate(traceback.walk_tb(error.__traceback__)):
        if frame.f_code.co_filename.startswith("<") and "__file__" in frame.f_globals:  # pickling drops the file's name
            told.stack[place] = traceback.FrameSummary(frame.f_globals["__file__"], line, frame.f_code.co_name)
    return f"The lab's own pipeline failed.\n{''.join(told.format()).rstrip()}"


def from_estimator(name: str, estimator: Estimator) -> OwnPipeline:
    pickled, libraries = _pickled(_checked(name, estimator))
    return OwnPipeline(pickled, _digest(pickled, *libraries))


def from_file(path: Path) -> OwnPipeline:
    """The file is run once, here. It can import the files beside it."""
    source = read_text(path)
    module = ModuleType("earlab_own_pipeline")
    module.__file__ = str(path)
    linecache.cache[str(path)] = (len(source), None, source.splitlines(keepends=True), str(path))
    with _importing_beside(path, module) as siblings:
        try:
            exec(compile(source, str(path), "exec"), module.__dict__)
        except Exception as error:
            raise EarlabError(f"{path}: {with_traceback(error)}") from error
        if not hasattr(module, "pipeline"):
            raise EarlabError(f"{path} must define `pipeline`, a scikit-learn estimator for epochs.")
        estimator = _checked(str(path), module.pipeline)
        pickled, libraries = _pickled(estimator)
        # By text and not by pickle, which names each class anew. The settings may have come from elsewhere.
        settings = {key: value for key, value in estimator.get_params().items() if isinstance(value, int | float | str)}
        texts = [source, repr(settings), *(read_text(each) for each in siblings())]
    return OwnPipeline(pickled, _digest("\0".join(texts).encode(), *libraries))


@contextmanager
def _importing_beside(path: Path, module: ModuleType) -> Iterator["_Siblings"]:
    """Afterwards the lab's modules are forgotten, so that the next analysis sees a change to them."""
    before, folder, wrote_bytecode = set(sys.modules), str(path.resolve().parent), sys.dont_write_bytecode
    sys.modules[module.__name__], sys.dont_write_bytecode = module, True
    sys.path.append(folder)
    siblings = _Siblings(before)
    try:
        yield siblings
    finally:
        sys.path.remove(folder)
        sys.dont_write_bytecode = wrote_bytecode
        for name in siblings.names():
            del sys.modules[name]


@dataclass(frozen=True)
class _Siblings:
    before: set[str]

    def names(self) -> list[str]:
        return sorted(name for name in set(sys.modules) - self.before if _is_the_labs(name))

    def __call__(self) -> list[Path]:
        files = [Path(str(sys.modules[name].__file__)) for name in self.names()]
        return [file for file in files if file.suffix == ".py"]


def _checked(name: str, estimator: Estimator) -> Estimator:
    if isinstance(estimator, type) or not all(hasattr(estimator, each) for each in ("fit", "predict", "get_params")):
        raise EarlabError(
            f"{name}: a pipeline is a scikit-learn classifier, with fit and predict, not {estimator!r}. "
            'An example: make_pipeline(Covariances("oas"), FgMDM()).'
        )
    try:
        return clone(estimator)
    except Exception as error:
        raise EarlabError(f"{name}: scikit-learn cannot clone it, as each fold needs. {error}") from error


def _is_the_labs(name: str) -> bool:
    file = getattr(sys.modules.get(name), "__file__", None)
    if not isinstance(file, str) or not file.endswith(".py") or name.partition(".")[0] in ("earlab", "__main__"):
        return False
    if not Path(file).is_file():  # PyTorch makes up file names for some of its modules
        return False
    return not file.startswith(_INSTALLED) and not {"site-packages", "dist-packages"} & set(Path(file).parts)


def _pickled(estimator: Estimator) -> tuple[bytes, list[str]]:
    """Also the libraries that it names, with their versions."""
    registered: list[ModuleType] = []
    with _PICKLING:
        try:
            while True:
                pickled = cloudpickle.dumps(estimator)
                named = {word for _, word, _ in pickletools.genops(pickled) if isinstance(word, str)} & set(sys.modules)
                by_name = {name for name in named if _is_the_labs(name)} - cloudpickle.list_registry_pickle_by_value()
                if not by_name:
                    return pickled, _versions({name.partition(".")[0] for name in named})
                for name in by_name:
                    registered.append(sys.modules[name])
                    cloudpickle.register_pickle_by_value(registered[-1])
        except Exception as error:
            raise EarlabError(f"The pipeline cannot be pickled, as workers need it to be: {error}") from error
        finally:
            for module in registered:
                cloudpickle.unregister_pickle_by_value(module)


def _versions(packages: set[str]) -> list[str]:
    versions = []
    for name in sorted(packages - set(sys.stdlib_module_names)):
        try:
            versions.append(f"{name} {metadata.version(name)}")
        except (metadata.PackageNotFoundError, ValueError):
            versions.append(f"{name} {getattr(sys.modules.get(name), '__version__', '')}")
    return versions


def _digest(content: bytes, *libraries: str) -> str:
    return hashlib.sha256(content + " ".join(libraries).encode()).hexdigest()
