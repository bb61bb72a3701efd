"""What scripts and models depend on. interface.json may gain entries; none may change."""

import inspect
import json
import re
import subprocess
import sys

import pytest
from helpers import ROOT
from qgis.core import QgsApplication, QgsVectorLayer
from stac_scenes import other_inputs

from objectchange import core

PINNED = json.loads((ROOT / "tests" / "interface.json").read_text(encoding="utf-8"))


def described(definition):
    options = getattr(type(definition), "options", None) and definition.options()
    required = not definition.checkValueIsAcceptable(None) and definition.defaultValue() is None
    return f"{definition.type()}{'!' * required} {' | '.join(options or ())}".strip()


def interface_of(name, processing, town):
    algorithm = QgsApplication.processingRegistry().algorithmById(f"objectchange:{name}")
    given = {"BEFORE": town.before, "AFTER": town.after, "REFERENCE": town.reference, "SIZE": 128}
    given |= {"INPUT": town.clean.outputs["OUTPUT"], "SCALES": "10", "LEVEL_COUNT": 2}
    given |= {"SAMPLES": town.training if name == "compoundclassification" else town.samples}
    given |= {
        f"{side}_{date}": getattr(town, f"classes_{date.lower()}")
        for side in ("CLASSES", "REFERENCE")
        for date in ("BEFORE", "AFTER")
    }
    given["FEATURES"] = town.clean.outputs["OUTPUT"]
    if name == "drawsample":
        given["INPUT"] = town.classes_before
    if name in ("estimatearea", "summarise"):
        given["SAMPLES"] = town.labelled_sample
    given |= {
        output.name(): "TEMPORARY_OUTPUT" for output in algorithm.destinationParameterDefinitions()
    }
    given.pop("OUTPUT_SEVERITY", None)  # which only a burn has
    with other_inputs(name) as others:
        # downloadmodel has no fields to pin, and no test reaches for the hub.
        results = {} if name == "downloadmodel" else processing.run(algorithm, given | others)
    return {
        "parameters": {
            parameter.name(): described(parameter) for parameter in algorithm.parameterDefinitions()
        },
        "outputs": {output.name(): output.type() for output in algorithm.outputDefinitions()},
        "fields": {
            key: " ".join(layer.fields().names())
            for key, layer in sorted(results.items())
            if isinstance(layer, QgsVectorLayer)
        },
    }


@pytest.mark.parametrize("name", PINNED)
def test_the_interface_is_pinned(processing, town, name):
    assert interface_of(name, processing, town) == PINNED[name]


def test_every_algorithm_is_pinned(processing):
    provider = QgsApplication.processingRegistry().providerById("objectchange")
    assert {algorithm.name() for algorithm in provider.algorithms()} == set(PINNED)


def test_the_python_interface_is_pinned():
    assert " ".join(inspect.signature(core.detect).parameters) == (
        "before after output sensitivity min_area bands_before bands_after output_mask "
        "output_score output_report tile_size threads scheduler quality_before quality_after "
        "clouds output_unusable image_kind tidy target red_band nir_band green_band swir1_band "
        "swir2_band aoi model_folder pixel_size previous reflectance_before reflectance_after "
        "detector"
    )
    assert core.__all__ == ["Learner", "ObjectChangeError", "Result", "detect"]
    public = {name for name in vars(core.Learner) if not name.startswith("_")}
    assert public == {"add", "undo", "mask", "save", "save_detector", "close", "sensitivity"}
    assert list(core.Result.__annotations__) == ["outputs", "values", "warnings"]


def test_the_parameter_reference_is_current():
    printed = subprocess.run(
        [sys.executable, ROOT / "scripts" / "reference"], capture_output=True
    ).stdout
    assert printed.decode() == (ROOT / "docs" / "reference" / "parameters.md").read_text(
        encoding="utf-8"
    ), "run: scripts/reference > docs/reference/parameters.md"


@pytest.mark.parametrize("name", PINNED)
def test_every_field_is_documented(name):
    manual = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "docs").rglob("*.md"))
    fields = {field for names in PINNED[name]["fields"].values() for field in names.split()}
    assert {
        field for field in fields if f"`{re.sub(r'(?<=mean_.)[0-9]', '1', field)}`" not in manual
    } == set()


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))], ids=lambda p: p.name
)
def test_links_in_the_manual_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
