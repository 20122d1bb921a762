import os
import sys
from types import SimpleNamespace

import pytest

import earlab
from earlab.formats import lsl
from earlab.formats.triggers import Triggers
from earlab.paradigms.presenter.triggers import TriggerSender
from earlab.simulator.trigger_box import TriggerBoxStandIn
from support.waiting import until

CODES = {"imagine/left": 10, "cue": 255, "fixation": 0}


def test_each_code_is_one_byte_that_waits_for_its_time_and_is_reset_before_the_next(tmp_path):
    with TriggerBoxStandIn(tmp_path / "box") as box:
        sender = TriggerSender(Triggers(port=box.port), CODES, pytest.fail)
        due_s = lsl.now() + 1.0
        pulses = [sender.send(tag, due_s) for tag in ("imagine/left", "fixation/left", "cue/left")]
        assert pulses[0].sent_s is None  # the caller was not kept
        sender.finish()
        until(lambda: len(box.received) == 5)
    assert [byte for _, byte in box.received] == [0, 10, 0, 255, 0]
    assert due_s <= pulses[0].sent_s <= pulses[2].sent_s - 0.02


def test_a_port_that_fails_is_reported_once_and_picked_up_again(tmp_path):
    troubles, box = [], TriggerBoxStandIn(tmp_path / "box")

    def sent():
        pulse = sender.send("cue", lsl.now() + 0.2)
        sender.finish()
        return pulse.sent_s is not None

    with box:
        sender = TriggerSender(Triggers(port=box.port), CODES, troubles.append)
    assert (sent(), sent(), len(troubles)) == (False, False, 1)
    with box:
        assert sent()


def test_a_missing_port_of_either_kind_is_named(tmp_path):
    for kind, remedy in (("serial", "Plug it in"), ("parallel", "ppdev")):
        with pytest.raises(earlab.EarlabError, match=f"trigger port .*none does not open.*{remedy}"):
            TriggerSender(Triggers(port=os.fspath(tmp_path / "none"), kind=kind), CODES, pytest.fail)


def test_a_parallel_port_gets_the_same_levels_through_psychopy(monkeypatch):
    levels = []
    driver = SimpleNamespace(
        Parallel=lambda address: SimpleNamespace(setData=lambda code: levels.append((address, code)))
    )
    monkeypatch.setitem(sys.modules, "parallel", driver)  # pyparallel, which needs the card
    sender = TriggerSender(Triggers(port="/dev/parport0", kind="parallel"), CODES, pytest.fail)
    sender.send("imagine/left", lsl.now() + 0.2)
    sender.finish()
    assert levels == [("/dev/parport0", code) for code in (0, 10, 0)]
