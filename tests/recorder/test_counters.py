import numpy as np
import pytest
from brainflow.board_shim import BoardIds

from earlab.recorder.counters import UNCOUNTED, Numbering, counter_rule, follows


def lost(board, counts):
    rule = counter_rule(BoardIds[board].name)
    numbering = Numbering(rule)
    numbers = np.concatenate([numbering.number(part)[0] for part in np.array_split(np.array(counts, float), 3)])
    return int(((np.diff(numbers) - 1) % rule.modulus).sum())


@pytest.mark.parametrize(
    ("board", "counts", "samples"),
    [
        ("CYTON_WIFI_BOARD", [253, 254, 255, 0, 2, 3], 1),
        ("GANGLION_NATIVE_BOARD", np.repeat([198, 199, 100, 101], 2), 0),
        ("GANGLION_NATIVE_BOARD", [199, 199, 200, 200, 0, 101, 101], 0),  # firmware 2 starts with one whole sample
        ("GANGLION_BOARD", np.repeat([98, 99, 2, 3], 2), 4),
        ("MUSE_2_BOARD", np.repeat([65534, 65535, 1], 12), 12),
        ("UNICORN_BOARD", [1, 2, 3, 1004, 1005], 1000),
        ("ANT_NEURO_EE_411_BOARD", [70000, 70001, 70003], 1),
    ],
)
def test_lost_samples_follow_from_each_boards_counts(board, counts, samples):
    assert lost(board, counts) == samples


def test_a_counter_that_does_not_behave_as_known_is_set_aside():
    rule = counter_rule("MUSE_S_BOARD")
    assert follows(rule, np.repeat(np.arange(20), 12))
    assert not any(follows(rule, counts) for counts in (np.zeros(240), np.arange(240), np.empty(0)))
    assert counter_rule("BRAINBIT_BOARD") == UNCOUNTED
