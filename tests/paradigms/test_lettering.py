import numpy as np
import pytest

import earlab
from earlab.paradigms.presenter.lettering import Lettering
from support import command
from support.studies import make_study


def test_korean_and_chinese_get_glyphs_of_their_own():
    lettering = Lettering(["아에 你好"])
    pictures = {lettering.render(character, 40, (100, 100)).tobytes() for character in "아에你好\U000e0123"}
    assert len(pictures) == 5


def test_text_without_spaces_wraps_and_long_text_shrinks_to_fit():
    for text in ("请想象说出这个音节" * 6, "word " * 300):
        image = Lettering([text]).render(text, 30, (300, 200))
        assert 200 < image.width <= 306
        assert 100 < image.height <= 206
        assert np.any(image.getchannel("A"))


def test_a_named_font_must_have_every_character():
    with pytest.raises(
        earlab.EarlabError, match=r"NotoSans-Regular.ttf lacks the character '한' \(U\+D55C HANGUL SYLLABLE HAN\)"
    ):
        Lettering(["ok 한"], "Noto Sans")


def test_a_missing_character_stops_a_run_before_it_starts(tmp_path):
    make_study(tmp_path, wording={"closing": "Thanks \U00013000"})
    assert "U+13000" in command.earlab("run", tmp_path, "--participant", "P01", status=2)
    assert not (tmp_path / "sourcedata").exists()
