import re
from pathlib import Path

import pandas as pd

from support.command import Running


def test_the_demo_runs_from_any_folder_with_no_display_and_no_sound(tmp_path, monkeypatch):
    (tmp_path / "analysis.py").write_text("raise SystemExit('a lab file shadowed ours')")
    monkeypatch.chdir(tmp_path)
    with Running("demo") as demo:
        said = demo.finish()
    assert "Xvfb" in said
    assert "this simulated session is silent" in said
    report = Path(re.search("The report is (.*)", said)[1])
    assert "These data are simulated" in report.read_text(encoding="utf-8")
    assert "3 times as strongly as usual" in said
    scores = pd.read_csv(report.with_name("scores.csv")).set_index("channels")
    assert scores["n_trials"].min() >= 20
    assert scores.loc["scalp", "p_value"] < 0.05
