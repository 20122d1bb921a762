"""Every permutation scheme on data that hold no class information, with balanced classes and with 75 to 25.

No rate of p < 0.05 may be above 5 % by more than its binomial error allows, and intervals must cover chance in 93 %.
Where the order is drawn at random the channels' gains also drift. No test can allow for that in a fixed order.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from earlab.analysis.papers.catalog import PIPELINES, paper_for
from earlab.analysis.reading.signals import Signal
from earlab.analysis.running.parts import Request
from earlab.analysis.running.scoring import working
from earlab.analysis.running.within import score_tasks
from earlab.analysis.sessions.selection import Selection
from earlab.analysis.sessions.session import Session, sample_column
from earlab.formats.analysis_settings import Analysis
from earlab.formats.plan import Epoch

RATE_HZ, CHANNELS, TRIAL_S = 100, 4, 2
LABELS = {"balanced": list("aabb"), "75/25": list("aaab")}


def session_of(random, blocks, paradigm="", epochs=(), drift=0.0):
    """`blocks` are lists of groups, which are lists of labels. Other people's blocks are files, and show no groups."""
    rows, runs = [], []
    for block, groups in enumerate(blocks):
        for number, group in enumerate(groups):
            rows += [(0 if paradigm else block, block + 1, 1000 * block + number, label) for label in group]
    events = pd.DataFrame(rows, columns=["run", "block", "group", "label"])
    if not paradigm:
        events["group"] = events[["run", "label"]].ne(events[["run", "label"]].shift()).any(axis=1).cumsum()
    lengths_s = np.where(events["label"] == "idle", 12 * TRIAL_S, TRIAL_S)
    starts_s = pd.Series(lengths_s).groupby(events["run"]).cumsum() - lengths_s + 4
    tags = np.where(events["label"] == "idle", "idle/idle", "task/" + events["label"])
    events = events.assign(trial=events.index + 1, time_s=starts_s, duration_s=lengths_s - 1.0, tag=tags, dropped="")
    events[sample_column("all")] = starts_s * RATE_HZ
    for _, own in events.groupby("run"):
        shape = CHANNELS, round((own["time_s"].max() + 14 * TRIAL_S) * RATE_HZ)
        values = random.normal(0, 10, shape) * np.exp(np.cumsum(random.normal(0, drift, shape), axis=1))
        runs.append({"all": Signal(list("ABCD"), ["EEG"] * CHANNELS, RATE_HZ, values.astype(np.float32))})
    settings = Analysis(window_s=(0, 1), repeats=5 if paradigm == "speech-modes" else None, reject_microvolts=1e6)
    return Session("P", "1", paradigm, settings, epochs, runs=runs, events=events, bad_channels={"all": {}})


def singles(random, labels, times):
    return [[label] for label in random.permutation(labels * times)]


def schemes(random, labels):
    task, drifting = (Epoch("task", 0, 1),), partial(session_of, random, drift=0.002)
    lengths = {label: 2 * labels.count(label) for label in "ab"}
    yield "one file, trials in random order", lambda: drifting([singles(random, labels, 25)])
    yield "three files, trials in random order", lambda: drifting([singles(random, labels, 6) for _ in range(3)])
    yield "one file, runs in random order", lambda: drifting([[each * 4 for each in singles(random, labels, 8)]])
    yield "one file, runs in turn", lambda: session_of(random, [[[label] * lengths[label] for label in "ab" * 15]])
    yield "one class in each of 8 files", lambda: drifting([[each * 10] for each in singles(random, labels, 2)])
    yield "trials within blocks", lambda: drifting([singles(random, labels, 4) for _ in range(4)], "own", task)
    yield (
        "groups within blocks",
        lambda: drifting([[each * 4 for each in singles(random, labels, 1)] for _ in range(6)], "own", task),
    )
    phases = ["a", "b"] if labels.count("a") == 2 else labels
    yield "phases within trials", lambda: session_of(random, [[phases] * 8] * 4, "own", task)
    yield "the same, in random splits", lambda: session_of(random, [[phases] * 30], "speech-modes", task)
    yield "whole blocks", lambda: drifting([[each * 8] for each in singles(random, labels, 2)], "own", task)
    moving = [["hand"]] * 8
    order = "imimmmi" if labels.count("a") == 2 else "mimmmmim"
    yield (
        "whole blocks against idle, with new folds",
        lambda: session_of(
            random,
            [moving if kind == "m" else [["idle"]] for kind in order],
            "own",
            (*task, Epoch("idle", 0, 1, baseline_block=True)),
        ),
    )


def scored(pipeline, scheme, balance, seed):
    session = dict(schemes(np.random.default_rng(seed), LABELS[balance]))[scheme]()
    if "idle" in scheme:
        session.settings = session.settings.model_copy(update={"folds": 2})
    # The speech-modes ICA is not part of any scheme.
    paper = replace(paper_for(session.paradigm), channel_sets={})
    with working():
        variant, request = paper.ours(pipeline, PIPELINES[pipeline]), Request(Selection(), permutations=99)
        part = score_tasks(session, paper, variant, paper.tasks(session), request, 1)
    assert not part.failures, part.failures
    score = part.cells[0].score
    return score.p_value, score.balanced_ci_low <= 0.5 <= score.balanced_ci_high


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=200)
    parser.add_argument("--pipeline", default="ts-lda")
    parser.add_argument("--only", default="", help="the schemes whose names hold this")
    arguments = parser.parse_args()
    names = [name for name, _ in schemes(None, LABELS["balanced"]) if arguments.only in name]
    # So that all rows together fail by chance once in twenty runs.
    allowed, passed, covering = stats.binom.ppf(1 - 0.05 / (2 * len(names)), arguments.sets, 0.05), True, []
    with ProcessPoolExecutor() as pool:
        for row, (name, balance) in enumerate((name, balance) for name in names for balance in LABELS):
            seeds = [(row, number) for number in range(arguments.sets)]
            p_values, covered = np.array(
                list(pool.map(partial(scored, arguments.pipeline, name, balance), seeds, chunksize=10)), float
            ).T
            hits, without = np.sum(p_values < 0.05), np.isnan(p_values).sum()
            passed, covering = passed and hits <= allowed, [*covering, covered.mean()]
            print(
                f"{name}, {balance}: {hits} of {arguments.sets} reach p < 0.05 (at most {allowed:.0f} may), "
                f"{without} have no p; {covered.mean():.1%} of intervals cover chance",
                flush=True,
            )
    print(f"All intervals: {np.mean(covering):.1%}")
    sys.exit(0 if passed and np.mean(covering) >= 0.93 else 1)


if __name__ == "__main__":
    main()
