"""earlab's analysis beside the plain script that a careful user would write, on the same simulated files, in turn."""

import argparse
import compileall
import io
import json
import os
import re
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np

BANDS_HZ = [(0.5, 4), (4, 7), (7, 14), (14, 30), (30, 100), (0.5, 100)]


def plain_covariances(path):
    import pyxdf
    from pyriemann.estimation import Covariances
    from scipy.signal import butter, iirnotch, sosfiltfilt, tf2sos

    wanted = [{"name": name} for name in ("earlab-scalp", "earlab-markers", "scalp", "markers")]
    loaded = pyxdf.load_xdf(path, select_streams=wanted)[0]
    streams = {each["info"]["name"][0].removeprefix("earlab-"): each for each in loaded}
    scalp, markers = streams["scalp"], streams["markers"]
    names = [each["label"][0] for each in scalp["info"]["desc"][0]["channels"][0]["channel"]][:32]
    values = scalp["time_series"][:, :32].T
    if "FCz" in names:
        values = np.delete(values - values[names.index("FCz")], names.index("FCz"), axis=0)
    values = values.astype(float)
    tags = np.array(markers["time_series"])[:, 0]
    trials = np.char.startswith(tags, "imagine/")
    starts = np.searchsorted(scalp["time_stamps"], markers["time_stamps"][trials] - 0.001)
    matrices = []
    for band in BANDS_HZ:
        sos = np.vstack([tf2sos(*iirnotch(50, 30, fs=500)), butter(4, band, "bandpass", fs=500, output="sos")])
        filtered = sosfiltfilt(sos, values)
        matrices.append(Covariances("oas").transform(np.array([filtered[:, at : at + 1000] for at in starts])))
    return matrices, tags[trials]


def plain(*paths):
    """Accuracy, and each fold's tangent vectors."""
    from pyriemann.tangentspace import TangentSpace
    from sklearn.linear_model import LogisticRegression

    matrices, labels = zip(*map(plain_covariances, paths), strict=True)
    matrices, labels = np.concatenate(matrices, axis=1), np.concatenate(labels)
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
    from earlab.analysis.evaluation.splitting import folds_of
    from earlab.analysis.papers.catalog import PIPELINES, paper_for
    from earlab.analysis.running.scoring import featured
    from earlab.analysis.running.within import prepared_session
    from earlab.analysis.sessions.selection import Selection
    from earlab.analysis.sessions.sources import find_sources

    session = prepared_session(*find_sources(folder), Selection(stream="scalp"))
    paper = paper_for(session.paradigm)
    (task,) = paper.tasks(session)
    variant, channels = paper.ours(pipeline, PIPELINES[pipeline]), ("scalp", session.channels("scalp"))
    return (
        featured(session, paper, task, variant, channels, 1)
        .with_problem(folds=folds_of(task, session, None)[1])
        .problem
    )


def grid_search(search, features, labels):
    """The same two stages, with the same estimators and inner folds, through scikit-learn."""
    from sklearn.model_selection import GridSearchCV

    def best(counts, sizes):
        grid = {"select__k": counts, "classify__n_hidden": sizes}
        correct = lambda model, X, y: np.sum(model.predict(X) == y)  # noqa: E731
        theirs = GridSearchCV(search.estimator, grid, scoring=correct, cv=search.cv, refit=False)
        return theirs.fit(features, labels).best_params_

    return best([best([1, *range(100, 2501, 100)], [120])["select__k"]], list(range(50, 201, 10)))


def one_session(folder, usual, path):
    from dataclasses import replace

    from sklearn.dummy import DummyClassifier
    from sklearn.pipeline import make_pipeline

    import earlab
    from earlab.analysis.evaluation.fitting import fit_folds
    from earlab.analysis.running.scoring import working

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
        problem = scalp_problem(usual, "fb-ts-mlelm")
        # Only its tangent space: the first step of both pipelines.
        problem = replace(problem, estimator=make_pipeline(problem.estimator[0], DummyClassifier()))
        folds_s, fitted = timed(lambda: fit_folds(problem))
        floor_s = timed(lambda: [np.linalg.eigh(problem.data) for _ in range(10)])[0]
    pairs = zip(fitted, theirs[1][1], strict=True)
    worst = max(
        np.abs(np.vstack([*each.prepared.outputs]) - own[np.r_[each.fold.train, each.fold.test]]).max()
        for each, own in pairs
    )
    print(f"  tangent vectors differ by at most {worst:.1e}")
    print(f"  ten folds on one core: {folds_s:.1f} s, {folds_s / floor_s:.1f} times the floor of {floor_s:.1f} s")


def nested_search(usual):
    from earlab.analysis.evaluation.fitting import fit_folds
    from earlab.analysis.running.scoring import working

    with working():
        problem = scalp_problem(usual, "fb-ts-mlelm")
        folds = [(each.model, each.prepared.train, problem.labels[each.fold.train]) for each in fit_folds(problem)]
        theirs, ours = in_turn(
            lambda: [grid_search(*fold) for fold in folds],
            lambda: [each.choose(each.scorer(X, y, each.splits(X, y)), X.shape) for each, X, y in folds],
            rounds=1,
        )
    same = sum(one == other for one, other in zip(theirs[1], ours[1], strict=True))
    print(
        f"Search: GridSearchCV {theirs[0]:.1f} s, earlab {ours[0]:.1f} s: {theirs[0] / ours[0]:.1f} times; "
        f"{same} of 10 choices equal"
    )


def loose_files(folder, path):
    """Each block as other software would record it: referenced, and with the jitter of arrival in its timestamps."""
    from earlab.formats import xdf_chunks
    from earlab.formats.streams import Channel, StreamHeader
    from earlab.formats.xdf_scan import scan_xdf

    streams = {each.header.name: each for each in scan_xdf(path).streams}
    scalp, markers = streams["earlab-scalp"], streams["earlab-markers"]
    labels, tags = [each.label for each in scalp.header.channels[:32]], np.array(markers.texts())
    reference = labels.index("FCz")
    values = np.delete(scalp.values[:, :32] - scalp.values[:, [reference]], reference, axis=1)
    channels = tuple(Channel(label) for label in labels if label != "FCz")
    stamps_s = scalp.times_s + np.random.default_rng(0).uniform(0, 2e-4, len(values))
    paths = []
    for number, block in enumerate(np.flatnonzero(np.char.startswith(tags, "imagine/")).reshape(10, 25)):
        first, last = np.searchsorted(scalp.times_s, markers.times_s[block[[0, -1]]] + (-15, 4))
        signal = xdf_chunks.StreamEncoder(1, StreamHeader("scalp", "EEG", 500, "float32", channels))
        events = xdf_chunks.StreamEncoder(2, StreamHeader("markers", "Markers", 0, "string", (Channel("", "", ""),)))
        parts = [xdf_chunks.file_start(), *(each.start() + each.clock_offset(0, 0) for each in (signal, events))]
        for at in range(first, last, 250):
            parts.append(signal.samples(stamps_s[at : at + 250], values[at : at + 250]))
        parts += [events.samples(markers.times_s[block], tags[block, None]), signal.footer(), events.footer()]
        paths.append(folder / f"block{number}.xdf")
        paths[-1].write_bytes(b"".join(parts))
    return paths


def whole_commands(folder, usual, path):
    # As pip leaves every library that it installs.
    compileall.compile_dir(Path(__file__).parent.parent, rx=re.compile(r"[/\\]\."), quiet=2)
    earlab = Path(sys.executable).with_name("earlab")
    options = "--pipeline", "fb-ts-lr", "--stream", "scalp", "--permutations", 0, "--no-report", "--out", folder / "out"
    theirs, ours = in_turn(
        lambda: command(folder, sys.executable, __file__, "--plain", path),
        lambda: command(folder, earlab, "analyze", usual, *options),
    )
    loose, words = loose_files(folder, path), ("left", "right", "forward", "go-back", "rest")
    events = ",".join(f"imagine/{word}" for word in words)
    selection = "--events", events, "--window", 0, 2, "--notch", 50
    on_loose = in_turn(
        lambda: command(folder, sys.executable, __file__, "--plain", *loose),
        lambda: command(folder, earlab, "analyze", *loose, *selection, *options),
    )
    for name, (other, own) in {"Whole command": (theirs, ours), "On ten loose files": on_loose}.items():
        print(
            f"{name}: plain {other[0]:.1f} s and {other[1]:.0f} MB, earlab {own[0]:.1f} s and "
            f"{own[1]:.0f} MB: {other[0] / own[0]:.1f} times"
        )


def long_and_help(folder, usual):
    earlab = Path(sys.executable).with_name("earlab")
    options = "--pipeline", "fb-ts-lr", "--stream", "scalp", "--permutations", 0, "--no-report", "--out", folder / "out"
    ours = timed(lambda: command(folder, earlab, "analyze", usual, *options))
    long = study(folder, "long", 100)[0]
    long_s, long_mb = timed(lambda: command(folder, earlab, "analyze", long, *options))
    print(f"Ten times as long: time {long_s / ours[0]:.1f} times, memory {long_mb / ours[1]:.1f} times")
    quiet = {"capture_output": True, "check": True}
    theirs, ours = in_turn(
        lambda: subprocess.run([sys.executable, "-c", "import pyriemann"], **quiet),
        lambda: subprocess.run([earlab, "--help"], **quiet),
    )
    print(f"earlab --help: {ours[0]:.2f} s, {ours[0] / theirs[0]:.2f} of importing pyRiemann")


IN_PROCESS = """
import json, sys, time, earlab
analyze, start = earlab.analyze, time.perf_counter()
analyze(sys.argv[1], **json.loads(sys.argv[2]))
print(time.perf_counter() - start)
"""


def released(folder, commit):
    """A folder for PYTHONPATH that holds earlab as it was at this commit."""
    archive = subprocess.check_output(["git", "archive", commit], cwd=Path(__file__).parent.parent)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "release", filter="data")
    for name in ("analysis", "assets", "formats", "paradigms", "recorder"):
        (folder / "release" / name).rename(folder / "release" / "earlab" / name)
    return folder / "release"


def against_release(folder, commit):
    """The rows above that need no peer, each in a new process, for the release and for today's code in turn."""
    ways = {"PYTHONPATH": str(released(folder, commit))}, {}

    def python(way, *words):
        cold(folder)
        seconds, said = timed(
            lambda: subprocess.check_output([sys.executable, "-P", *map(str, words)], env=os.environ | way)
        )
        return float(said) if words[0] == "-c" else seconds

    for name, blocks in (("old", 10), ("old-long", 100)):  # as the release wrote them
        place = repr(str(folder / name))
        script = f"import earlab; earlab.init({place}, 'speech-imagery', settings={{'blocks': {blocks}}}, seed=0)"
        python(ways[0], "-c", f"{script}; earlab.simulate({place}, sessions=1); print(0)")
    usual = {"pipelines": "fb-ts-lr", "stream": "scalp", "permutations": 0}
    options = "--pipeline", "fb-ts-lr", "--stream", "scalp", "--permutations", 0, "--no-report", "--out", folder / "out"
    in_process = {
        "fb-ts-lr": usual,
        "with --jobs 1": usual | {"jobs": 1},
        "with 200 permutations": usual | {"permutations": 200},
        "fb-ts-mlelm with its search, on one core": usual | {"pipelines": "fb-ts-mlelm", "jobs": 1},
    }
    rows = {name: ("-c", IN_PROCESS, folder / "old", json.dumps(each)) for name, each in in_process.items()}
    rows["whole command"] = "-m", "earlab", "analyze", folder / "old", *options
    rows["--help"] = "-m", "earlab", "--help"
    rows["ten times as long"] = "-m", "earlab", "analyze", folder / "old-long", *options
    for name, words in rows.items():
        rounds = {"ten times as long": 1, "--help": 15}.get(name, 3)
        before_s, now_s = np.median([[python(way, *words) for way in ways] for _ in range(rounds)], axis=0)
        print(f"{name}: release {before_s:.2f} s, now {now_s:.2f} s: {now_s / before_s:.2f} of its time", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["session", "search", "commands", "long", "release"])
    parser.add_argument("--release", default="73aee42", help="the commit to compare with")
    parser.add_argument("--plain", nargs="+", help="run only the plain script, on these files")
    arguments = parser.parse_args()
    if arguments.plain:
        print(plain(*arguments.plain)[0])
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
        if "long" in arguments.parts:
            long_and_help(folder, usual)
        if "release" in arguments.parts:
            against_release(folder, arguments.release)


if __name__ == "__main__":
    main()
