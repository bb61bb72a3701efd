"""The generated forest: three years with clouds, seasons, crops, a drought and fellings."""

from __future__ import annotations

from datetime import date, timedelta

import numpy as np

from .countryside import CLASSES, CODES, DRYING, FIELD_SIDE, SPECTRA, make_register, photograph
from .ground import smooth_noise
from .points import pick_examples, pick_training
from .town import Town
from .weather import CLOUD, with_clouds

MAX_SIZE = 1024  # pixels; the series then takes about 350 MB
#: The first two years are the history.
START = date(2023, 1, 1)
DAYS = tuple(date(2021, 1, 10) + timedelta(24 * step) for step in range(45))
#: Each felling's day, and its top, left, bottom and right as shares of the scene. The second and
#: third touch, one falls in the drought, and only the last image shows the last.
FELLINGS = (
    (date(2023, 2, 10), (0.06, 0.08, 0.15, 0.2)),
    (date(2023, 4, 1), (0.3, 0.3, 0.42, 0.4)),
    (date(2023, 9, 25), (0.3, 0.4, 0.42, 0.52)),
    (date(2023, 5, 15), (0.1, 0.7, 0.16, 0.76)),
    (date(2023, 7, 20), (0.4, 0.72, 0.52, 0.88)),
    (date(2023, 11, 20), (0.08, 0.42, 0.16, 0.52)),
)
_DROUGHT, _DROUGHT_DAYS = date(2023, 8, 5), 45  # its height, and how fast it comes and goes
_OVERCAST = (7, 20, 33)  # the dates that are wholly cloud
_FOREST_EDGE = 0.62  # of the scene, from the north


class Forest:
    """Woods in the north, partly deciduous, and fields of rotating crops along a river.

    `felled` gives each pixel's day of felling as 20230814, or 0.
    """

    def __init__(self, size: int = 512, seed: int = 0) -> None:
        self._seed = seed % 2**64
        rng = np.random.default_rng(self._seed)
        rows, cols = np.indices((size, size), np.float32)
        south, east = (a / size + 0.008 * smooth_noise(rng, size, size / 12) for a in (rows, cols))
        self._cover = np.where(south < _FOREST_EDGE, CODES["forest"], CODES["crop"])
        self._cover[np.abs(south - 0.82 - 0.04 * np.sin(7 * east)) < 0.012] = CODES["river"]
        self._fields = (rows // FIELD_SIDE * size + cols // FIELD_SIDE).astype(np.intp)
        self._deciduous = np.clip(0.3 + 0.5 * smooth_noise(rng, size, size / 20), 0, 1)
        self._thirst = np.clip(1 + 0.2 * smooth_noise(rng, size, size / 15), 0.5, 1.5)
        self._relief = np.exp(0.06 * (smooth_noise(rng, size, 2) + smooth_noise(rng, size, 20)))
        self.felled = np.zeros((size, size), np.int32)
        for day, (top, left, bottom, right) in FELLINGS:
            self.felled[(south > top) & (south <= bottom) & (east > left) & (east <= right)] = (
                _number(day)
            )

    def image(self, position: int) -> tuple[np.ndarray, np.ndarray]:
        """Give a date's six bands as reflectance × 10,000, and its codes of cloud and shadow."""
        clear = self._clear_image(DAYS[position])
        if position in _OVERCAST:
            return np.full_like(clear, 7000), np.full(clear.shape[1:], CLOUD, np.uint8)
        if position % 3 == 2:
            return clear, np.zeros(clear.shape[1:], np.uint8)
        return with_clouds(clear, np.random.default_rng([self._seed, position]))

    def as_a_pair(self) -> Town:
        """Give the last day and the same day a year earlier, both free of cloud."""
        rng, reference = np.random.default_rng(self._seed), (self.felled > 0).astype(np.uint8)
        classes = CLASSES[self._cover], CLASSES[np.where(reference, CODES["felled"], self._cover)]
        before, after = map(self._clear_image, (DAYS[-1] - timedelta(365), DAYS[-1]))
        points = pick_examples(reference, rng), pick_training(*classes, rng)
        register = make_register(self._cover == CODES["river"], rng)
        return Town(before, after, reference, *classes, *points, register)

    def _clear_image(self, day: date) -> np.ndarray:
        rng, size = np.random.default_rng([self._seed, day.toordinal()]), len(self._cover)
        in_the_year = day.timetuple().tm_yday
        winter = (1 + np.cos(2 * np.pi * (in_the_year - 20) / 365.25)) / 2
        # Each field is sown on another day each year, and lies bare after five months.
        sown = np.random.default_rng([self._seed, day.year]).uniform(60, 170, size * size)
        grown = np.clip(2 - np.abs(in_the_year - sown[self._fields] - 75) / 40, 0, 1)
        is_crop, is_wood = self._cover == CODES["crop"], self._cover == CODES["forest"]
        bare = np.select([is_crop, is_wood], [1 - grown, 0.4 * self._deciduous * winter])
        spectra = SPECTRA[:, self._cover]
        spectra = spectra + bare * (SPECTRA[:, CODES["fallow"], None, None] - spectra)
        drought = 3 * np.exp(-(((day - _DROUGHT).days / _DROUGHT_DAYS) ** 2)) * self._thirst
        # Stands differ a little from date to date, as moisture and the sun's angle make them.
        stress = (drought + 0.35 * smooth_noise(rng, size, 6)) * (is_crop | is_wood)
        spectra *= np.exp(DRYING[:, None, None] * stress)
        spectra[:, (self.felled > 0) & (self.felled <= _number(day))] = SPECTRA[
            :, [CODES["felled"]]
        ]
        return photograph((spectra * self._relief).astype(np.float32), rng)


def _number(day: date) -> int:
    return 10_000 * day.year + 100 * day.month + day.day
