import numpy as np
import pytest
import soundfile

import earlab
from earlab.paradigms import make_plan
from earlab.paradigms.catalog import NAMED
from earlab.paradigms.cues import SHIPPED, find_sounds, read_sound


def test_shipped_sounds_are_equally_loud_start_at_once_and_do_not_click(tmp_path):
    files = {path for paradigm in NAMED for path in find_sounds(make_plan(paradigm), {}, tmp_path).values()}
    assert len(files) == len(list(SHIPPED.iterdir())) == 4 + 5 + 70 + 2 + 1
    levels_db = []
    for path in files:
        samples, rate_hz = soundfile.read(path)
        levels_db.append(10 * np.log10(np.mean(samples**2)))
        assert np.argmax(np.abs(samples) > 0.01 * np.abs(samples).max()) < 0.005 * rate_hz
        assert np.abs(samples[[0, 1, -2, -1]]).max() < 0.001
        assert np.abs(samples).max() < 0.9
    assert np.ptp(levels_db) < 0.5


def pitch_hz(samples, rate_hz):
    lags = np.correlate(samples, samples, "full")[len(samples) :]
    return rate_hz / (rate_hz // 400 + np.argmax(lags[rate_hz // 400 : rate_hz // 130]))


@pytest.mark.parametrize(("syllable", "low", "high"), [("na1", 0.93, 1.07), ("ma2", 1.07, 2), ("nai4", 0.4, 0.9)])
def test_mandarin_tones_are_level_rising_and_falling(syllable, low, high):
    samples, rate_hz = soundfile.read(SHIPPED / f"{syllable}.flac")
    early, late = (pitch_hz(samples[round(share * len(samples)) :][:1200], rate_hz) for share in (0.3, 0.7))
    assert low < late / early < high


@pytest.mark.parametrize(("name", "rate_hz", "channels"), [("left.wav", 8000, 1), ("LEFT.flac", 96000, 2)])
def test_a_labs_own_sound_replaces_ours(tmp_path, name, rate_hz, channels):
    (tmp_path / "sounds").mkdir()
    soundfile.write(tmp_path / "sounds" / name, np.full((rate_hz, channels), 0.25), rate_hz)
    samples, found_hz = read_sound(find_sounds(make_plan("speech-imagery"), {}, tmp_path)["left"])
    assert (samples.shape, found_hz) == ((rate_hz, channels), rate_hz)


@pytest.mark.parametrize(
    ("words", "chosen", "message"),
    [
        (["yes"], {}, "sound 'yes' is missing"),
        (["left"], {"left": "gone.wav"}, "gone.wav"),
        (["left"], {"left": "long.wav"}, "lasts 3.00 s, too long for phase 'cue' of 2 s"),
        (["left"], {"left": "text.wav"}, "not a readable sound"),
        (["left"], {"letf": "long.wav"}, "Did you mean 'left'"),
    ],
)
def test_an_unusable_sound_is_refused(tmp_path, words, chosen, message):
    soundfile.write(tmp_path / "long.wav", np.full(24000, 0.25), 8000)
    (tmp_path / "text.wav").write_text("no sound")
    with pytest.raises(earlab.EarlabError, match=message):
        find_sounds(make_plan("speech-imagery", settings={"words": words}), chosen, tmp_path)
