"""The real panel in the real desktop, driven by mouse and key events.

Each function `check_*` of the files `checks_*.py` is one test. The checks of a file share one
QGIS, and each begins with an empty project.
"""

import re
from contextlib import ExitStack
from functools import cache
from pathlib import Path

import pytest
from desktop import in_desktop
from helpers import serving_weights, write_pair

from objectchange.core.town import suburb

HERE = Path(__file__).parent
CHECKS = [
    (file.stem, name)
    for file in sorted(HERE.glob("checks_*.py"))
    for name in re.findall(r"^def check_(\w+)", file.read_text(encoding="utf-8"), re.MULTILINE)
]


def suburb_and_hub(model_folder, folder, stack):
    """Write the drawn suburb, and serve the weights on loopback."""
    address = stack.enter_context(serving_weights(model_folder, folder / "hub"))
    files = write_pair(folder, *suburb.pair())
    return {"suburb": files, "hub": address, "houses": len(suburb.NEW)}


@pytest.fixture(scope="module")
def failures(request, town, tmp_path_factory):
    """Gives the tracebacks of a file's checks by name, running those that were asked for."""
    asked = [
        item.callspec.params for item in request.session.items if item.module is request.module
    ]

    @cache
    def of(module):
        names = [check["name"] for check in asked if check["module"] == module]
        files = {"before": town.before, "after": town.after, "reference": town.reference}
        folder = tmp_path_factory.mktemp(module)
        with ExitStack() as stack:
            if module == "checks_buildings":
                files |= suburb_and_hub(request.getfixturevalue("model_folder"), folder, stack)
            return in_desktop(HERE / "run_checks.py", folder, module=module, names=names, **files)

    return of


@pytest.mark.parametrize(("module", "name"), CHECKS, ids=[name for _, name in CHECKS])
def test_the_panel(failures, module, name):
    if failure := failures(module)[name]:
        pytest.fail(failure, pytrace=False)
