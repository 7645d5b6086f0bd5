"""What a mitigation does to the measure that it aims at, and how that compares with its control."""

from dataclasses import dataclass, replace

from pyg_epm.io.errors import counted
from pyg_epm.report.wording import NO_CHANGE, RESISTANCE, axes, moved, number
from pyg_epm.studies.network.intervention import Mitigation, among_friends
from pyg_epm.transforms.bridge_camps import BridgeCamps
from pyg_epm.transforms.gray_zone_augment import GrayZoneAugment

_TIE = 0.05  # Of the control's effect. The control is one draw, so a smaller lead names no winner.


@dataclass(frozen=True)
class Terms:
    """How to speak of a strategy: of one ``change``, of the measure that it has as its ``aim``, and of its control."""

    change: str
    aim: str
    short_aim: str
    control: str
    extent: str = "more edges"


_GRAY_ZONE = Terms("new positive edge", "the polarization score P", "P", "random edges")
_BRIDGE = Terms("introduction", f"the camp resistance ({RESISTANCE})", "it", "random friends of friends")
_FREE_BRIDGE = Terms("new positive edge", _BRIDGE.aim, "it", "random pairs")
_RECONCILE = Terms("reconciliation", _BRIDGE.aim, "it", "random negative edges", "of the edges")


def terms_of(transform: Mitigation) -> Terms:
    if isinstance(transform, GrayZoneAugment):
        return replace(_GRAY_ZONE, control=_BRIDGE.control) if among_friends(transform) else _GRAY_ZONE
    if isinstance(transform, BridgeCamps):
        return _BRIDGE if among_friends(transform) else _FREE_BRIDGE
    return _RECONCILE


def on_measures(transform: Mitigation, k: int) -> str:
    """Say what the finding leaves unexplained in the tables."""
    text = f"The polarization score P is measured on {axes(k)} of an embedding."
    return f"{text} Camp resistance is {RESISTANCE}." if isinstance(transform, GrayZoneAugment) else text


def _advice(transform: Mitigation, is_ahead: bool) -> list[str]:
    if not isinstance(transform, GrayZoneAugment):
        return []

    sentences = []
    limits = (transform.exclude, transform.candidates, transform.max_per_node)
    if not among_friends(transform) and any(limit is not None for limit in limits):
        sentences.append("The random edges did not have to keep to your limits on nodes and pairs.")
    if transform.strategy == "random" and not is_ahead:
        sentences.append(
            "The paper's strategy draws its edges blindly. To lower P, use --strategy guided, which picks them by "
            "their effect; for ties that people could really form, use --strategy bridge."
        )
    return sentences


def effect(
    transform: Mitigation,
    count: int,
    num_edges: int,
    before: float,
    after: float,
    control: float | None,
) -> list[str]:
    """Say what ``count`` changes do to the measure that ``transform`` aims at, beside as many random ones."""
    terms = terms_of(transform)
    if not count:
        verb = "reconciled" if terms is _RECONCILE else "added"
        return [f"No edges were {verb}, so {terms.aim} stays at {number(before)}."]

    extent = f"{count / num_edges:.1%} {terms.extent}"
    result = f"With {counted(count, terms.change)} ({extent}), {terms.aim} {moved(before, after)}."
    if control is None:
        return [
            result,
            "Any positive edges tend to lower it, and there was no random control to show if these do more.",
        ]

    is_tie = abs(after - control) <= max(_TIE * abs(before - control), NO_CHANGE * before)
    verdict = "The chosen edges did better than random ones"
    if is_tie:
        verdict = "The chosen edges did about as well as random ones"
    elif control < after:
        verdict = "Random edges did better than the chosen ones"

    comparison = f"{verdict}: with as many {terms.control}, {terms.short_aim} {moved(before, control)}."
    advice = _advice(transform, not is_tie and after < control)
    return [result, " ".join([comparison, *advice])]
