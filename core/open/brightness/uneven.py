"""Finding brightness that varies across the scene, and saying so."""

from __future__ import annotations

from dataclasses import replace

from ...feedback import Feedback
from ..overview import Overview
from .anchors import Anchors
from .evening import Evening
from .haze import find_haze
from .seams import find_seams


def find_evening(overview: Overview, feedback: Feedback) -> Evening | None:
    (before, after), factor = overview.usable, overview.factor
    anchors = Anchors.of(before, after)
    if anchors is None:
        return None
    seams, after = find_seams(before, after, anchors)
    haze = find_haze(before, after, (Anchors.of(before, after) if seams else None) or anchors)
    found = [f"{len(seams)} seam{'s' * (len(seams) > 1)} of a mosaic"] * bool(seams)
    found += ["a haze"] * (haze is not None)
    if not found:
        return None
    feedback.warn(
        f"The brightness varies over ground that kept its pattern, as with {' and '.join(found)}; "
        "this is evened out. If it is real change, switch off EVEN_OUT."
    )
    seams = [
        replace(own, line=own.line.scaled(factor), sheet=tuple(s.scaled(factor) for s in own.sheet))
        for own in seams
    ]
    if haze is not None:
        haze = replace(haze, shape=(haze.shape[0] * factor, haze.shape[1] * factor))
    return Evening(tuple(seams), haze, 0.75 * factor)
