import numpy as np
import pytest

from earlab.recorder.clock import WallClock
from earlab.recorder.timeline import NO_COUNTER, UNWRAPPED, Batch, Timeline


def arrivals(seconds, rate_hz, burst, seed=0):
    """True times, and arrivals that come `burst` at a time, 2 ms late or more."""
    times_s = 50 + np.arange(round(seconds * rate_hz) // burst * burst) / rate_hz
    delays_s = 0.002 + np.random.default_rng(seed).exponential(0.001, len(times_s) // burst)
    return times_s, np.maximum.accumulate(np.repeat(times_s[burst - 1 :: burst] + delays_s, burst))


def rebuilt(arrivals_s, numbers, modulus=256, nominal_hz=250, counters=None):
    """Fed as a bridge does, every 25 ms. Returns the true number and the given time of each published sample."""
    timeline, parts = Timeline(nominal_hz, modulus), []
    batch = Batch(numbers[:, None], numbers % modulus if counters is None else counters, arrivals_s)
    for rows in np.split(np.arange(len(numbers)), np.flatnonzero(np.diff(arrivals_s // 0.025)) + 1):
        parts += timeline.add(batch[rows])
    parts += timeline.add(None, final=True)
    return (
        np.concatenate([part.values[:, 0] for _, part in parts]),
        np.concatenate([times_s for times_s, _ in parts]),
        timeline,
    )


@pytest.mark.parametrize("burst", [4, 125])
def test_bursts_give_even_increasing_times_and_no_loss(burst):
    truth_s, arrivals_s = arrivals(120, 250.075, burst)
    numbers, times_s, timeline = rebuilt(arrivals_s, np.arange(len(truth_s)))
    assert (timeline.lost, len(numbers)) == (0, len(truth_s))
    assert np.abs(np.diff(times_s)[2500:] * 250 - 1).max() < 0.02
    assert np.diff(times_s).min() > 0
    assert np.percentile(np.abs(times_s - 0.002 - truth_s), 90) < 0.001
    assert timeline.true_rate_hz == pytest.approx(250.075, abs=0.005)


def test_half_an_hour_at_499_83_hz_ends_within_one_sample():
    truth_s, arrivals_s = arrivals(1800, 499.83, 25)
    times_s = rebuilt(arrivals_s, np.arange(len(truth_s)), UNWRAPPED, 500)[1]
    assert np.abs(times_s - 0.002 - truth_s).max() < 1 / 500


@pytest.mark.parametrize("burst", [4, 125])
@pytest.mark.parametrize("lost", [1, 2, 100, 255, 256, 257, 300, 512, 700])
def test_losses_are_counted_exactly_and_in_their_place(burst, lost):
    truth_s, arrivals_s = arrivals(30, 250.075, burst)
    kept = np.delete(np.arange(len(truth_s)), np.arange(3003, 3003 + lost))
    numbers, times_s, timeline = rebuilt(arrivals_s[kept], kept)
    assert timeline.lost == lost
    assert np.array_equal(numbers, kept)
    assert np.abs(times_s - 0.002 - truth_s[kept]).max() < 0.004


@pytest.mark.parametrize("modulus", [256, NO_COUNTER])
@pytest.mark.parametrize("stall_s", [1.0, 1.024, 2.5])
def test_a_stall_without_loss_counts_as_none(stall_s, modulus):
    truth_s, arrivals_s = arrivals(30, 250, 4)
    stalled = (arrivals_s > 60) & (arrivals_s < 60 + stall_s)
    arrivals_s[stalled] = 60 + stall_s + np.linspace(0, 0.06, stalled.sum())  # the backlog takes three polls to read
    _, times_s, timeline = rebuilt(np.maximum.accumulate(arrivals_s), np.arange(len(truth_s)), modulus)
    assert timeline.lost == 0
    assert np.abs(times_s - 0.002 - truth_s).max() < 0.002


def test_a_buffer_that_overflows_loses_its_newest_samples():
    truth_s, arrivals_s = arrivals(30, 250, 4)
    arrivals_s[2000:2400] = arrivals_s[2700]
    kept = np.delete(np.arange(len(truth_s)), np.arange(2400, 2700))
    _, times_s, timeline = rebuilt(arrivals_s[kept], kept)
    assert timeline.lost == 300
    assert np.abs(times_s - 0.002 - truth_s[kept]).max() < 0.002


@pytest.mark.parametrize("counter", range(0, 256, 5))
def test_a_misaligned_packet_shifts_nothing(counter):
    truth_s, arrivals_s = arrivals(12, 250, 4)
    kept = np.delete(np.arange(len(truth_s)), [1501, 1503])
    counters = np.where(kept == 1502, counter, kept % 256)
    numbers, times_s, _ = rebuilt(arrivals_s[kept], kept, counters=counters)
    assert set(numbers) == set(kept) - {1502}
    assert np.abs(times_s - 0.002 - truth_s[numbers]).max() < 0.002


def test_without_a_counter_a_lasting_delay_is_a_loss():
    truth_s, arrivals_s = arrivals(30, 500, 10)
    kept = np.delete(np.arange(len(truth_s)), np.arange(5000, 5050))
    _, times_s, timeline = rebuilt(arrivals_s[kept], kept, NO_COUNTER, 500)
    assert timeline.lost == 50
    assert np.abs(times_s - 0.002 - truth_s[kept]).max() < 0.002


@pytest.mark.parametrize("step_s", [3600, -3600, 0.5, -0.5])
def test_a_wall_clock_step_between_two_polls_changes_no_arrival(step_s):
    clock, arrivals_s = WallClock(), 10 + np.arange(100) * 0.004

    def wall(lsl_s):
        return 1.7e9 + lsl_s + step_s * (lsl_s > 10.21)

    found = [clock.to_lsl(wall(part), wall(part[-1] + 0.001), part[-1] + 0.001) for part in np.split(arrivals_s, 20)]
    np.testing.assert_allclose(np.concatenate(found), arrivals_s, rtol=0, atol=1e-5)
