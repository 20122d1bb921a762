import shutil

import pandas as pd
import pytest

import earlab
from support.cluster import cluster
from support.command import Running
from support.studies import edit_study, recordings
from support.waiting import until

OPTIONS = {"pipelines": "ts-lr", "stream": "ear", "permutations": 9, "jobs": 1}


def test_only_what_is_new_changed_or_damaged_is_computed_again(study, tmp_path, empty_cache):
    folder = shutil.copytree(study("speech-imagery", 2, 3), tmp_path / "study")
    first = earlab.analyze(folder, **OPTIONS)
    again = earlab.analyze(shutil.copytree(folder, tmp_path / "moved"), **OPTIONS)
    assert (first.computed, again.computed) == (6, 0)
    assert again.scores.equals(first.scores)
    entry = max(empty_cache.iterdir(), key=lambda path: path.stat().st_size)
    entry.write_bytes(entry.read_bytes().replace(b'"accuracy":0.', b'"accuracy":9.'))
    mended = earlab.analyze(folder, **OPTIONS)
    assert mended.computed == 1
    assert mended.scores.equals(first.scores)
    earlab.simulate(folder, sessions=4)
    assert earlab.analyze(folder, **OPTIONS).computed == 1
    path = recordings(folder)[0]
    path.write_bytes(path.read_bytes()[:-1])
    assert earlab.analyze(folder, **OPTIONS).computed == 1
    assert earlab.analyze(edit_study(folder, analysis={"seed": 1}), **OPTIONS).computed == 7


def test_an_interrupted_analysis_goes_on_where_it_stopped(study, tmp_path, empty_cache):
    folder = study("speech-imagery", 2, 3)
    with Running("analyze", folder, "--no-report", "--jobs", 1, "--permutations", 40, "--out", tmp_path) as analysis:
        analysis.expect(r"2 of 6, about \d+:\d\d left")
    assert earlab.analyze(folder, jobs=1, permutations=40).computed <= 4


def test_worker_processes_and_a_cluster_that_loses_a_worker_give_the_same_scores(study, tmp_path, monkeypatch):
    folder, scores = study("speech-imagery", 2, 3), {}
    for jobs in (1, 2):
        monkeypatch.setenv("EARLAB_CACHE", str(tmp_path / f"cache{jobs}"))
        earlab.analyze(folder, jobs=jobs, permutations=9, report=False, out=tmp_path / str(jobs))
        scores[jobs] = (tmp_path / str(jobs) / "scores.csv").read_text()
    monkeypatch.setenv("EARLAB_CACHE", str(tmp_path / "cache"))
    with cluster(tmp_path, "ab") as (client, workers):
        with Running(
            "analyze",
            folder,
            "--scheduler",
            client.scheduler.address,
            "--permutations",
            9,
            "--no-report",
            "--out",
            tmp_path / "cluster",
        ) as analysis:
            until(lambda: len(client.call_stack()) == 2)
            workers[0].kill()
            analysis.finish()
        assert len(client.nthreads()) == 1
    assert scores[1] == scores[2] == (tmp_path / "cluster" / "scores.csv").read_text()
    assert len(pd.read_csv(tmp_path / "1" / "scores.csv")) == 24


def test_a_bad_scheduler_address_is_a_plain_error(study, empty_cache):
    with pytest.raises(earlab.EarlabError, match="No Dask scheduler answers"):
        earlab.analyze(study("speech-imagery"), scheduler="nonsense://", permutations=0)


def test_a_killed_worker_is_a_plain_error(study, tmp_path, empty_cache):
    with Running("analyze", study("speech-imagery", 2, 3), "--jobs", 2, "--out", tmp_path) as analysis:
        until(
            lambda: next((each for each in analysis.children() if "LokyProcess" in " ".join(each.cmdline())), None)
        ).kill()
        assert "A worker was killed" in analysis.finish(status=2)


def test_the_cache_keeps_to_its_limit_by_dropping_what_was_used_longest_ago(study, empty_cache, monkeypatch):
    def analyze(seed):
        return earlab.analyze(study("speech-imagery"), settings={"seed": seed}, **OPTIONS).computed

    assert (analyze(1), analyze(2), analyze(1)) == (1, 1, 0)
    limit = 1.2 * sum(path.stat().st_size for path in empty_cache.iterdir())
    (empty_cache / "mine.json").write_bytes(bytes(10**6))
    monkeypatch.setenv("EARLAB_CACHE_MB", str(limit / 1e6))
    assert (analyze(3), analyze(1), analyze(3), analyze(2)) == (1, 0, 0, 1)
    assert 10**6 < sum(path.stat().st_size for path in empty_cache.iterdir()) <= limit + 10**6
    monkeypatch.setenv("EARLAB_CACHE_MB", "lots")
    with pytest.raises(earlab.EarlabError, match="EARLAB_CACHE_MB must be a number"):
        analyze(1)
