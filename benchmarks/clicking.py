"""Prints, for each size of view, how long the panel's code takes from a click to its picture."""

import sys
import time

import checkout  # noqa: F401 (makes the plugin importable)
import numpy as np

from objectchange.core import Learner
from objectchange.gui.canvas.overlay import Screen

SCREEN, CLICKS, VIEW = (900, 1200), 40, 2048


def main() -> None:
    """Time clicks on the two images that the command line names."""
    rng = np.random.default_rng(0)
    with Learner(*sys.argv[1:]) as learner:
        teaching = learner._open
        grid = teaching.grid
        seconds = {side: [] for side in dict.fromkeys((VIEW, grid.width))}
        for click in range(CLICKS):
            side = list(seconds)[click % len(seconds)]
            corner = rng.integers(0, grid.width - side + 1, (2, 1, 1))
            screen = Screen(SCREEN, np.mgrid[0:side:17j, 0:side:17j] + corner, [])
            row, col = corner.ravel() + rng.uniform(0, side, 2)
            began = time.perf_counter()
            learner.add(*grid.to_map(col, row), wanted=click % 3 == 0)
            screen.picture(teaching)
            seconds[side].append(time.perf_counter() - began)
    for side, times in seconds.items():
        print(f"{side}²,{np.median(times):.2f},{max(times):.2f}")


if __name__ == "__main__":
    main()
