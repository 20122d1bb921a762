import pytest

import earlab
from support.studies import EAR, make_study, simulated

HEAD = [
    "Fp1",
    "Fp2",
    "F7",
    "F8",
    "FT7",
    "FC5",
    "T7",
    "C5",
    "C3",
    "Cz",
    "C4",
    "C6",
    "T8",
    "TP7",
    "CP5",
    "TP9",
    "TP10",
    "Oz",
]
SCALP = simulated({"name": "scalp", "kind": "actichamp", "channels": HEAD, "reference": "Oz", "rate_hz": 250})
SHORT = {
    "speech-imagery": {
        "settings": {"blocks": 4, "practice_tasks": 1},
        "amplifiers": [simulated(EAR), SCALP | {"channels": HEAD[4:9] + HEAD[13:], "rate_hz": 500}],
    },
    "vowel-imagery": {"settings": {"vowels": ["a", "e", "mute"], "blocks": 2, "break_s": 1}, "amplifiers": [SCALP]},
    "movement": {"settings": {"trials_per_block": 10, "idle_s": 40, "break_s": 1}},
    "motor-imagery": {"settings": {"blocks": 2}, "amplifiers": [SCALP]},
    "speech-modes": {
        "settings": {"blocks": 2, "rest_s": 0.5, "speak_s": 0, "gap_s": 0.5, "break_s": 1},
        "amplifiers": [SCALP],
    },
}
SMALL_SEARCH = {"feature_counts": [5, 30], "hidden_sizes": [20, 40]}


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    """A shortened, simulated study of a paradigm. Tests must not change it."""
    made = {}

    def get(paradigm, participants=1, sessions=1):
        key = paradigm, participants, sessions
        if key not in made:
            analysis = SMALL_SEARCH | {"repeats": {"vowel-imagery": 2, "speech-modes": 10}.get(paradigm, 1)}
            made[key] = make_study(tmp_path_factory.mktemp(paradigm), paradigm, analysis=analysis, **SHORT[paradigm])
            earlab.simulate(made[key], participants=participants, sessions=sessions)
        return made[key]

    return get


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("EARLAB_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"
