import pytest

import earlab
from earlab.formats.study import load_study
from earlab.formats.triggers import code_of, trigger_codes
from earlab.paradigms import make_plan
from earlab.paradigms.catalog import BUILT_IN


@pytest.mark.parametrize("paradigm", BUILT_IN)
def test_every_marker_has_a_byte_that_is_the_same_in_every_session(paradigm):
    plans = [make_plan(paradigm, seed) for seed in (1, 2, 3)]
    codes = trigger_codes(plans[0], {})
    assert all(trigger_codes(plan, {}) == codes for plan in plans)
    assert len(set(codes.values())) == len(codes)
    assert all(1 <= code_of(phase.tag, codes) <= 255 for plan in plans for phase in plan.phases)
    analysed = {each.tag for each in plans[0].phases if each.counts and each.name in {e.phase for e in plans[0].epochs}}
    assert analysed <= set(codes)


def test_a_labs_own_codes_win_and_no_other_marker_takes_them():
    codes = trigger_codes(make_plan("speech-imagery"), {"imagine/left": 1, "cue": 2, "fixation": 0})
    assert [code_of(tag, codes) for tag in ("imagine/left", "cue/left", "cue/right", "fixation/left")] == [1, 2, 2, 0]
    assert sorted(codes.values()) == list(range(len(codes)))
    with pytest.raises(earlab.EarlabError, match="Did you mean 'imagine/left'"):
        trigger_codes(make_plan("speech-imagery"), {"imagine/lefft": 1})


def test_the_new_study_file_has_the_table_ready_and_a_pulse_must_last_two_samples(tmp_path):
    path = earlab.init(tmp_path, "motor-imagery", "actichamp")
    assert load_study(tmp_path).rig.triggers is None
    text = path.read_text().replace("# [rig.triggers]", "[rig.triggers]").replace('# port = "COM3"', 'port = "COM3"')
    path.write_text(text)
    assert load_study(tmp_path).rig.triggers.port == "COM3"
    path.write_text(text.replace("# pulse_s = 0.01", "pulse_s = 0.003"))
    with pytest.raises(earlab.EarlabError, match="at least 0.004"):
        load_study(tmp_path)
