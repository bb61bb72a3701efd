"""The totals as the sentences that a client asked for."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from ...fields import BURN_COLOURS, BURNT, NOT_SEEN, PROVISIONAL_LOSS, TARGETS, YES
from ...text.words import capitalised, counted, listed
from ...write.report.final import Total
from ...write.units import area_text, length_text, percent
from .checks import LINE, Checked

_PARTICIPLES = {BURNT: "burnt", TARGETS["water_gained"]: "flooded"}
_COUNTED = TARGETS["buildings_new"], TARGETS["buildings_removed"]
_GRADED = *BURN_COLOURS, PROVISIONAL_LOSS
#: Any change has these kinds, which do not say what happened.
_NAMELESS = "brighter", "darker", "structure", "kind not given"


def event_of(kinds: Collection[str]) -> str:
    """Name the one event that these kinds of change are, such as 'burnt area'; or give ''."""
    names = {kind.partition(",")[0] if kind in _GRADED else kind for kind in kinds}
    return names.pop() if len(names) == 1 and not names & set(_NAMELESS) else ""


def title_of(kinds: Collection[str], otherwise: str) -> str:
    """Make a title of the event's name."""
    return capitalised(event_of(kinds)) or otherwise


def changed_sentence(overall: Total, unit: str) -> str:
    """Say how much changed, by the name of the event: '201 ha burnt in 14 polygons'."""
    event, area = event_of(overall.kinds), area_text(overall.area, unit)
    if event in _COUNTED:
        sentence = f"{counted(overall.polygons, event.removesuffix('s'))}, covering {area}"
    else:
        what = _PARTICIPLES.get(event) or f"of {event or 'change'}"
        sentence = f"{area} {what} in {counted(overall.polygons, 'polygon')}"
    if overall.whole:
        whole = area_text(overall.whole, unit)
        sentence += f": {percent(overall.area / overall.whole)} of the {whole} analysed"
    if PROVISIONAL_LOSS in overall.kinds:
        sentence += (
            f". Of that, {area_text(overall.kinds[PROVISIONAL_LOSS][1], unit)} is provisional"
        )
    return f"{sentence}."


def affected_sentence(checked: Sequence[Checked], kinds: Collection[str], unit: str) -> str:
    """Say what was affected: '41 of 380 buildings and 3.2 km of roads are flooded; 12 …'."""
    hit, unseen = [], []
    for one in checked:
        noun, total = one.check.noun, one.total
        if one.dimensions == [LINE]:
            hit.append(f"{length_text(total.hit[LINE], unit)} of {noun}")
            if total.unseen[LINE] > 1e-3 * total.size[LINE]:
                unseen.append(f"{length_text(total.unseen[LINE], unit)} of {noun}")
        else:
            hit.append(f"{total.states[YES]:,} of {len(one.verdicts):,} {noun}")
            if count := total.states[NOT_SEEN]:
                unseen.append(f"{count:,} {'of the ' * (count == 1)}{noun}")
    if not hit:
        return ""
    verb = "is" if len(hit) == 1 and hit[0].startswith("1 of") else "are"
    sentence = f"{listed(hit)} {verb} {_PARTICIPLES.get(event_of(kinds), 'affected')}"
    verdicts = (verdict for one in checked for verdict in one.verdicts if verdict.state == YES)
    if waiting := sum(set(verdict.kinds) == {PROVISIONAL_LOSS} for verdict in verdicts):
        sentence += f", {waiting:,} only by a provisional loss"
    return sentence + (f"; {listed(unseen)} could not be seen." if unseen else ".")


def unmatched_sentence(count: int, total: int, kinds: Collection[str], noun: str) -> str:
    """Say how many changes lie outside the features, as unregistered buildings do."""
    event = event_of(kinds)
    changes = counted(total, event.removesuffix("s") if event in _COUNTED else "change")
    return f"{count:,} of {changes} {'is' if count == 1 else 'are'} not in ‘{noun}’."
