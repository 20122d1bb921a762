"""Shows a decoder's decision at the end of a plan's trials."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from earlab.formats.plan import Phase, Plan, Visual

from .visuals import text

FEEDBACK = "feedback"
"""A visual that is blank until the decision has come, and then the one of its pictures that has this text."""
_SHOWN_S = 1.0


def with_feedback(plan: Plan, markers: Collection[str], classes: Sequence[str]) -> Plan:
    """After each trial that has one of the `markers`."""
    visual, phases = Visual(FEEDBACK, pictures=tuple(map(text, classes))), []
    decided = {phase.trial for phase in plan.phases if phase.counts and phase.tag in markers}
    for phase, following in zip(plan.phases, [*plan.phases[1:], None], strict=True):
        phases.append(phase)
        if phase.counts and phase.trial in decided and not (following and following.same_trial(phase)):
            phases.append(
                Phase("decision", _SHOWN_S, phase.block, phase.trial, phase.label, False, phase.group, visual)
            )
    return replace(plan, phases=tuple(phases))


def without_feedback(plan: Plan) -> Plan:
    return replace(plan, phases=tuple(phase for phase in plan.phases if phase.visual.kind != FEEDBACK))
