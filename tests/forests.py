"""The generated forest as a folder of dated files, and runs of `monitor` on it."""

from datetime import date
from functools import cache

import numpy as np
from helpers import NORTH, WEST, read_raster, read_rows, write_raster

from objectchange.core.compute.settings import Compute
from objectchange.core.feedback import Feedback
from objectchange.core.io.vector.saved_result import SavedResult
from objectchange.core.runs.monitor import run_monitor
from objectchange.core.series.monitoring import Monitoring
from objectchange.core.town.countryside import BANDS
from objectchange.core.town.forest import DAYS, START, Forest

SIZE, TEN_METRES = 128, (WEST, 10, 0, NORTH, 0, -10)
ALL_DATES = range(len(DAYS))
#: The first of the dates that show the felling of 2023-07-20.
SUMMER = next(position for position, day in enumerate(DAYS) if day >= date(2023, 7, 20))


@cache
def forest(seed=0):
    return Forest(SIZE, seed)


@cache
def image_of(position, seed=0):
    return forest(seed).image(position)


def write_date(folder, position, seed=0, name="", change=lambda image: image, **settings):
    """Write one date's six bands, with nodata under cloud and shadow."""
    image, sky = image_of(position, seed)
    values = np.where(sky > 0, 0, change(image))
    settings = {"transform": TEN_METRES, "nodata": 0, "names": BANDS, **settings}
    folder.mkdir(parents=True, exist_ok=True)
    return write_raster(folder / f"{name or DAYS[position]}.tif", values, **settings)


def write_series(folder, positions=ALL_DATES, seed=0):
    for position in positions:
        write_date(folder, position, seed)
    return folder


class Monitored:
    """A run from START on, with all its outputs in `folder`."""

    def __init__(self, images, folder, previous=None, compute=None, feedback=None, **settings):
        endings = {"": "gpkg", "_REPORT": "html", "_DATES": "tif", "_COVERAGE": "tif"}
        outputs = {f"OUTPUT{n}": str(folder / f"loss{n.lower()}.{e}") for n, e in endings.items()}
        self.feedback, self.file = feedback or Feedback(), outputs["OUTPUT"]
        result = run_monitor(
            Monitoring(str(images), **{"start": START, **settings}),
            outputs,
            self.feedback,
            previous and SavedResult.read("PREVIOUS", previous.file),
            compute or Compute(),
        )
        self.values, self.warnings = result.values, " ".join(result.warnings)
        self.answer, self.log = result.outputs["ANSWER"], " ".join(self.feedback.notes)
        self.polygons, self.dates = read_rows(self.file), read_raster(outputs["OUTPUT_DATES"])
        self.coverage = read_raster(outputs["OUTPUT_COVERAGE"])
        self.report = (folder / "loss_report.html").read_text(encoding="utf-8")

    def timeline(self):
        """List each polygon's dates and status, in order of time."""
        names = "first_seen", "last_ok", "confirmed", "status"
        return sorted(tuple(str(row[name]) for name in names) for row in self.polygons)
