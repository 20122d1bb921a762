"""earlab's analysis beside the plain script that a careful user would write, on the same simulated files, in turn."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

BANDS_HZ = [(0.5, 4), (4, 7), (7, 14), (14, 30), (30, 100), (0.5, 100)]


def plain_covariances(path):
    import pyxdf
    from pyriemann.estimation import Covariances
    from scipy.signal import butter, iirnotch, sosfiltfilt, tf2sos

    wanted = [{"name": "earlab-scalp"}, {"name": "earlab-markers"}]
    streams = {each["info"]["name"][0]: each for each in pyxdf.load_xdf(path, select_streams=wanted)[0]}
    scalp, markers = streams["earlab-scalp"], streams["earlab-markers"]
    names = [each["label"][0] for each in scalp["info"]["desc"][0]["channels"][0]["channel"]][:32]
    values = scalp["time_series"][:, :32].T
    values = np.delete(values - values[names.index("FCz")], names.index("FCz"), axis=0).astype(float)
    tags = np.array(markers["time_series"])[:, 0]
    trials = np.char.startswith(tags, "imagine/")
    starts = np.searchsorted(scalp["time_stamps"], markers["time_stamps"][trials] - 0.001)
    matrices = []
    for band in BANDS_HZ:
        sos = np.vstack([tf2sos(*iirnotch(50, 30, fs=500)), butter(4, band, "bandpass", fs=500, output="sos")])
        filtered = sosfiltfilt(sos, values)
        matrices.append(Covariances("oas").transform(np.array([filtered[:, at : at + 1000] for at in starts])))
    return matrices, tags[trials]


def plain(path):
    """Accuracy, and each fold's tangent vectors."""
    from pyriemann.tangentspace import TangentSpace
    from sklearn.linear_model import LogisticRegression

    matrices, labels = plain_covariances(path)
    correct, vectors = 0, []
    for block in range(10):
        test = np.arange(250) // 25 == block
        spaces = [TangentSpace().fit(band[~test]) for band in matrices]
        features = np.hstack([space.transform(band) for space, band in zip(spaces, matrices, strict=True)])
        model = LogisticRegression(max_iter=1000).fit(features[~test], labels[~test])
        correct += np.sum(model.predict(features[test]) == labels[test])
        vectors.append(features)
    return correct / 250, vectors


def timed(work):
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def in_turn(*works, rounds=3):
    """The median time of each, and its last result."""
    runs = [[timed(work) for work in works] for _ in range(rounds)]
    return [(np.median([run[index][0] for run in runs]), runs[-1][index][1]) for index in range(len(works))]


def cold(folder):
    os.environ["EARLAB_CACHE"] = tempfile.mkdtemp(dir=folder)


def command(folder, *words):
    """Peak memory in MB. A shell between us keeps this process's own peak from being inherited."""
    cold(folder)
    report = "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True); "
    report += "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    return int(subprocess.check_output([sys.executable, "-c", report, *map(str, words)])) / 1000


def study(folder, name, blocks):
    import earlab

    earlab.init(folder / name, "speech-imagery", settings={"blocks": blocks}, seed=0)
    return folder / name, earlab.simulate(folder / name, sessions=1)[0]


def scalp_problem(folder, pipeline):
    from dataclasses import replace

    from earlab.analysis.recipes import recipe_for
    from earlab.analysis.scoring import prepared_session, problem_of
    from earlab.analysis.selection import Selection
    from earlab.analysis.sources import find_sources
    from earlab.analysis.tasks import folds_of

    session = prepared_session(*find_sources(folder), Selection(stream="scalp"))
    (task,) = recipe_for(session.paradigm).tasks(session, False)
    problem = problem_of(session, task, pipeline, ("scalp", session.channels("scalp")), False, 1)
    return replace(problem, folds=folds_of(task, session, None, False)[1])


def grid_search(features, labels, splits):
    """The same two-stage search, through scikit-learn."""
    from sklearn.base import BaseEstimator, TransformerMixin
    from sklearn.feature_selection import f_classif
    from sklearn.model_selection import GridSearchCV
    from sklearn.pipeline import Pipeline
    from sklearn.preprocessing import StandardScaler

    from earlab.analysis import MLELM

    class BestFirst(TransformerMixin, BaseEstimator):
        """SelectKBest, with the features in order of F, which is how earlab deals the random weights."""

        def __init__(self, k=1):
            self.k = k

        def fit(self, X, y):
            self.kept_ = np.argsort(-f_classif(X, y)[0], kind="stable")[: self.k]
            return self

        def transform(self, X):
            return X[:, self.kept_]

    pipeline = Pipeline([("scale", StandardScaler()), ("select", BestFirst()), ("elm", MLELM())])

    def best(counts, sizes):
        grid = {"select__k": counts, "elm__n_hidden": sizes}
        correct = lambda model, X, y: np.sum(model.predict(X) == y)  # noqa: E731
        return GridSearchCV(pipeline, grid, scoring=correct, cv=splits, refit=False).fit(features, labels).best_params_

    k = best([1, *range(100, 2501, 100)], [120])["select__k"]
    return {"k": k, "hidden": best([k], list(range(50, 201, 10)))["elm__n_hidden"]}


def one_session(folder, usual, path):
    import earlab
    from earlab.analysis.evaluation import fit_folds
    from earlab.analysis.scoring import working

    def ours(permutations=0, jobs=None):
        cold(folder)
        return earlab.analyze(usual, pipelines="fb-ts-lr", stream="scalp", permutations=permutations, jobs=jobs)

    theirs, both, one, permuted = in_turn(lambda: plain(path), ours, lambda: ours(jobs=1), lambda: ours(200))
    print(f"In process: plain {theirs[0]:.1f} s, earlab {both[0]:.1f} s: {theirs[0] / both[0]:.1f} times")
    print(f"  with --jobs 1: {one[0]:.1f} s, {theirs[0] / one[0]:.1f} times")
    print(f"  accuracy {theirs[1][0]} and {both[1].scores['accuracy'][0]}")
    used = permuted[1].scores["n_permutations"][0]
    print(f"{used} permutations: {permuted[0]:.1f} s, {permuted[0] / both[0]:.2f} times the cost of none")
    with working():
        problem = scalp_problem(usual, "fb-ts-lr")
        folds_s, fitted = timed(lambda: fit_folds(problem))
        floor_s = timed(lambda: [np.linalg.eigh(problem.data) for _ in range(10)])[0]
    pairs = zip(fitted, theirs[1][1], strict=True)
    worst = max(
        np.abs(np.vstack([each.learner.features, each.test]) - own[np.r_[each.fold.train, each.fold.test]]).max()
        for each, own in pairs
    )
    print(f"  tangent vectors differ by at most {worst:.1e}")
    print(f"  ten folds on one core: {folds_s:.1f} s, {folds_s / floor_s:.1f} times the floor of {floor_s:.1f} s")


def nested_search(usual):
    from earlab.analysis.evaluation import fit_folds
    from earlab.analysis.scoring import working

    with working():
        problem = scalp_problem(usual, "fb-ts-mlelm")
        folds = [(each.learner, problem.labels[each.fold.train]) for each in fit_folds(problem)]
        theirs, ours = in_turn(
            lambda: [
                grid_search(each.features, labels, [(fold.train, fold.test) for fold in each.splits()])
                for each, labels in folds
            ],
            lambda: [each.choose(labels) for each, labels in folds],
            rounds=1,
        )
    same = sum(one == other for one, other in zip(theirs[1], ours[1], strict=True))
    print(
        f"Search: GridSearchCV {theirs[0]:.1f} s, earlab {ours[0]:.1f} s: {theirs[0] / ours[0]:.1f} times; "
        f"{same} of 10 choices equal"
    )


def whole_commands(folder, usual, path):
    earlab = Path(sys.executable).with_name("earlab")
    options = "--pipeline", "fb-ts-lr", "--stream", "scalp", "--permutations", 0, "--no-report", "--out", folder / "out"
    theirs, ours = in_turn(
        lambda: command(folder, sys.executable, __file__, "--plain", path),
        lambda: command(folder, earlab, "analyze", usual, *options),
    )
    print(
        f"Whole command: plain {theirs[0]:.1f} s and {theirs[1]:.0f} MB, earlab {ours[0]:.1f} s and "
        f"{ours[1]:.0f} MB: {theirs[0] / ours[0]:.1f} times"
    )
    long = study(folder, "long", 100)[0]
    long_s, long_mb = timed(lambda: command(folder, earlab, "analyze", long, *options))
    print(f"Ten times as long: time {long_s / ours[0]:.1f} times, memory {long_mb / ours[1]:.1f} times")
    quiet = {"capture_output": True, "check": True}
    theirs, ours = in_turn(
        lambda: subprocess.run([sys.executable, "-c", "import pyriemann"], **quiet),
        lambda: subprocess.run([earlab, "--help"], **quiet),
    )
    print(f"earlab --help: {ours[0]:.2f} s, {ours[0] / theirs[0]:.2f} of importing pyRiemann")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["session", "search", "commands"])
    parser.add_argument("--plain", help="run only the plain script, on this file")
    arguments = parser.parse_args()
    if arguments.plain:
        print(plain(arguments.plain)[0])
        return
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        usual, path = study(folder, "usual", 10)
        if "session" in arguments.parts:
            one_session(folder, usual, path)
        if "search" in arguments.parts:
            nested_search(usual)
        if "commands" in arguments.parts:
            whole_commands(folder, usual, path)


if __name__ == "__main__":
    main()
