"""What a detector holds, and its JSON file."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import ObjectChangeError
from ...fields import ANY_CHANGE, TARGETS
from ...objects.tile import Bands
from ...text.words import counted
from ..evidence.correction import FEATURES, POSITION
from ..evidence.features import feature_count
from ..shared.examples import Examples

_KIND, _FORMAT = "objectchange detector", 1
#: The columns that an example's row has before its features.
PLACE = FEATURES.start + POSITION.stop
#: Pixels may be this many times larger or smaller. Beyond that, texture means something else.
_PIXEL_FACTOR = 2.05
_LARGEST_FILE = 200e6  # bytes; a thousand lessons take less


@dataclass(frozen=True, eq=False)
class Lesson:
    """What was taught on one pair. Colours are reflectance, or else as the files store them.

    `features` describe a sample of its objects. `priors` are what `detect` made of those, and
    `wanted` what the taught map did. The pair is known again by its `mean` features and the `reach`
    of its lattice; its map is then made anew from the `examples`, their `makers` and the `factor`
    on the threshold.
    """

    features: np.ndarray
    priors: np.ndarray
    wanted: np.ndarray
    mean: np.ndarray
    reach: list[int]
    examples: Examples
    makers: np.ndarray
    factor: float

    @classmethod
    def parse(cls, note: dict[str, Any], width: int) -> Lesson:
        """Read a lesson whose features have this width. Any flaw raises a built-in error."""
        features, known = _numbers(note["features"], -1, width), note["examples"]
        rows = _numbers(known["rows"], -1, PLACE + width)
        weights, numbers = (_numbers(known[key], len(rows)) for key in ("weights", "numbers"))
        makers, factor = np.array(known["makers"], str), float(_numbers(note["factor"]))
        if min(weights.min(), numbers.min() + 1, len(makers) - numbers.max(), factor) <= 0:
            raise ValueError("it holds impossible numbers")
        changed = _numbers(known["wanted"], len(rows)) > 0
        return cls(
            features,
            _numbers(note["priors"], len(features)),
            _numbers(note["wanted"], len(features)) > 0,
            _numbers(note["mean"], width),
            list(note["reach"]),
            Examples(rows, changed, weights.astype(float), numbers.astype(np.intp)),
            makers,
            factor,
        )

    def note(self) -> dict[str, Any]:
        """Give it as plain data."""
        known = self.examples
        return {
            "features": _rounded(self.features, 4),
            "priors": _rounded(self.priors, 3),
            "wanted": self.wanted.astype(int).tolist(),
            "mean": _rounded(self.mean, 7),
            "reach": self.reach,
            "factor": self.factor,
            "examples": {
                "rows": _rounded(known.values, 7),
                "wanted": known.changed.astype(int).tolist(),
                "weights": _rounded(known.weights, 7),
                "numbers": known.example.tolist(),
                "makers": self.makers.tolist(),
            },
        }


@dataclass(frozen=True, eq=False)
class Detector:
    """The `lessons` of one kind of change, and the images that they hold for.

    `bands` says what each band measures, or is '' where that is unknown. `pixel_size` is in metres,
    or None for images without georeferencing.
    """

    name: str
    target: str
    image_kind: str
    bands: tuple[str, ...]
    pixel_size: float | None
    lessons: tuple[Lesson, ...]

    @classmethod
    def read(cls, file: str) -> Detector:
        """Read a detector's file."""
        try:
            too_large = Path(file).stat().st_size > _LARGEST_FILE
            text = "" if too_large else Path(file).read_text("utf-8-sig", "replace")
        except OSError as error:
            raise ObjectChangeError(
                f"DETECTOR ({file}) cannot be read: {error.strerror}. Choose a detector's file."
            ) from error
        return cls.parse(text, file)

    @classmethod
    def parse(cls, text: str, origin: str) -> Detector:
        """Read a detector's text. `origin` names it in an error."""
        try:
            note = json.loads(text)
            if not isinstance(note, dict) or note.get("kind") != _KIND:
                raise ValueError("it does not say that it is one")
            if note["format"] > _FORMAT:
                raise ObjectChangeError(
                    f"DETECTOR ({origin}) was saved by a newer release, in format "
                    f"{note['format']}. Update the plugin."
                )
            bands, size = tuple(map(str, note["bands"])), note["pixel_size"]
            width = feature_count(len(bands))
            lessons = tuple(Lesson.parse(lesson, width) for lesson in note["lessons"])
            if note["target"] not in (ANY_CHANGE, *TARGETS) or not isinstance(note["name"], str):
                raise ValueError("its target or its name is unknown")
            if note["image_kind"] not in ("optical", "radar", "unlike"):
                raise ValueError("its kind of images is unknown")
            if not lessons or not (size is None or _numbers(size) > 0):
                raise ValueError("it has no lesson or no pixel size")
            return cls(note["name"], note["target"], note["image_kind"], bands, size, lessons)
        except (ValueError, KeyError, TypeError, RecursionError, OverflowError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise ObjectChangeError(
                f"DETECTOR ({origin}) is damaged, or is no detector ({cause}). Choose a file that "
                "'Learn from examples' or the panel saved, or save it again."
            ) from error

    def text(self) -> str:
        """Give the file's content, with what a person would read at its top."""
        note = {
            "kind": _KIND,
            "format": _FORMAT,
            "name": self.name,
            "target": self.target,
            "image_kind": self.image_kind,
            "bands": self.bands,
            "pixel_size": self.pixel_size,
        }
        lines = [f" {json.dumps(key)}: {json.dumps(value)}," for key, value in note.items()]
        lessons = (json.dumps(lesson.note(), separators=(",", ":")) for lesson in self.lessons)
        return "\n".join(["{", *lines, ' "lessons": [', ",\n".join(lessons), "]}", ""])

    def check_pixel_size(self, metres: float | None) -> None:
        """Refuse pixels of a very different size, as far as both sizes are known."""
        taught = self.pixel_size
        if metres and taught and max(metres / taught, taught / metres) > _PIXEL_FACTOR:
            raise ObjectChangeError(
                f"DETECTOR was taught on pixels of {taught:.3g} m, and these are {metres:.3g} m. "
                f"Resample the images to about {taught:.3g} m, or teach a new detector on them."
            )

    def check_bands(self, bands: Bands) -> None:
        """Refuse another kind of images, or other bands."""
        if bands.image_kind != self.image_kind:
            raise ObjectChangeError(
                f"DETECTOR was taught on {self.image_kind} images, but IMAGE_KIND is "
                f"{bands.image_kind}. Set that to automatic, or teach a new detector on these "
                f"images."
            )
        names = band_names(bands)
        differ = any(one and other and one != other for one, other in zip(names, self.bands))
        if differ or len(names) != len(self.bands):
            raise ObjectChangeError(
                f"DETECTOR was taught on {_described(self.bands)}, and these images have "
                f"{_described(names)}. Choose the same bands in the same order with BANDS_BEFORE "
                "and BANDS_AFTER, or teach a new detector on them."
            )


def latest_of_each_pair(lessons: Sequence[Lesson]) -> list[Lesson]:
    """Keep one lesson for each pair, since a later one holds all that an earlier one did."""
    return list({str(_rounded(lesson.mean, 4)): lesson for lesson in lessons}.values())


def band_names(bands: Bands) -> tuple[str, ...]:
    """Say what each band measures, as far as that is known."""
    roles = {position: role for role, position in bands.roles.items()}
    return tuple(roles.get(position, "") for position in range(len(bands)))


def _described(names: Sequence[str]) -> str:
    listed = f" ({', '.join(name or 'unnamed' for name in names)})" if any(names) else ""
    return counted(len(names), "band") + listed


def _numbers(values: Any, *shape: int) -> np.ndarray:
    """Convert finite numbers of this shape, in which -1 is any length."""
    array = np.array(values, float)
    if array.ndim != len(shape) or any(n not in (-1, has) for n, has in zip(shape, array.shape)):
        raise ValueError("its arrays have other shapes")
    if not (np.abs(array) < 1e18).all():
        raise ValueError("it holds impossible numbers")
    return array.astype(np.float32)


def _rounded(values: np.ndarray, digits: int) -> list[Any]:
    return list(np.vectorize(lambda number: float(f"{number:.{digits}g}"))(values).tolist())
