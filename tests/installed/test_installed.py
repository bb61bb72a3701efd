"""The product as users get it: qgis_process, the ZIP in the desktop, pip, and the demo."""

import html
import os
import re
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pytest
from desktop import in_desktop
from helpers import ROOT, agreement, qgis_process, read_raster, read_rows, results_of

MODEL = ROOT / "models" / "changes-by-zone.model3"


def succeeding(*command, **settings):
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, timeout=600, **settings
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_detect_and_the_command_in_its_report(town, tmp_path):
    folder = tmp_path / "it's <b> 变化"
    folder.mkdir()
    given = {"BEFORE": shutil.copy(town.before, folder), "AFTER": town.after, "SENSITIVITY": 60}
    given |= {"BANDS_BEFORE": "3,2,1", "BANDS_AFTER": "3,2,1", "OUTPUT_REPORT": folder / "r.html"}
    arguments = [f"--{name}={value}" for name, value in given.items()]
    first = results_of(
        qgis_process(
            "--json", "run", "objectchange:detect", *arguments, f"--OUTPUT={folder}/a.gpkg"
        )
    )
    assert first["POLYGON_COUNT"] == len(read_rows(first["OUTPUT"])) > 0
    page = (folder / "r.html").read_text(encoding="utf-8")
    assert "<b>" not in page
    command = shlex.split(html.unescape(re.search("<pre>(.*)</pre>", page)[1]))
    assert results_of(qgis_process("--json", *command[1:])) == first


@pytest.mark.parametrize("when", ["checked", "running"])
def test_an_error_is_plain_exits_1_and_writes_nothing(town, tmp_path, when):
    after = shutil.copy(town.after, tmp_path)
    os.truncate(after, 5 if when == "checked" else 100_000)
    given = f"--BEFORE={town.before}", f"--AFTER={after}", f"--OUTPUT={tmp_path}/a.gpkg"
    done = qgis_process("run", "objectchange:kstest", *given)
    assert done.returncode == 1 and "cannot be read" in done.stderr
    assert "Traceback" not in done.stdout + done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["after.tif"]


def test_the_example_model(town, tmp_path):
    zones = town.clean.outputs["OUTPUT"]
    given = (
        f"--BEFORE={town.before}",
        f"--AFTER={town.after}",
        f"--ZONES={zones}",
        "--ZONE_FIELD=direction",
    )
    outputs = [
        f"--summarise:{name}={tmp_path / name.lower()}.gpkg" for name in ("Changes", "Totals")
    ]
    results_of(qgis_process("--json", "run", MODEL, *given, *outputs))
    overall, *by_zone = read_rows(tmp_path / "totals.gpkg")
    assert overall["area_m2"] == pytest.approx(town.clean.values["CHANGED_AREA"], rel=0.02)
    assert {row["zone"] for row in by_zone} == {row["direction"] for row in town.clean.polygons}


def test_the_demo(tmp_path):
    printed = succeeding(ROOT / "scripts" / "demo", tmp_path)
    assert str(tmp_path / "changes.gpkg") in printed and str(tmp_path / "preview.png") in printed
    assert (
        agreement(read_raster(tmp_path / "mask.tif"), read_raster(tmp_path / "reference.tif")) > 0.9
    )
    assert np.ptp(read_raster(tmp_path / "preview.png")) > 200


def test_from_the_zip_to_styled_polygons_in_a_fresh_desktop(town, tmp_path):
    script = ROOT / "tests" / "installed" / "desktop_script.py"
    assert in_desktop(script, tmp_path, before=town.before, after=town.after, model=MODEL) == {
        "name": "Change polygons (detect)",
        "count": len(town.clean.polygons),
        "styled_by": "direction",
        "on_top": True,
        "review": "ValueMap",
        "totals": [town.clean.values["CHANGED_AREA"], "EPSG:32626", "PROJCS"],
        "again": [True, True],
        "names": ["Change polygons (detect)", "Change polygons (detect) 2"],
        "refusal": "‘Later image’ is empty. Choose a layer for 'Later image'.",
        "help": True,
        "dialogs": [23, 23],
        "batch": ["batch0.gpkg", "batch1.gpkg"],
        "model": True,
    }


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_pip_install_runs_outside_the_checkout(town, tmp_path, source):
    copy, target = tmp_path / "source", tmp_path / "site"
    shutil.copytree(
        ROOT, copy, ignore=shutil.ignore_patterns(".*", "build", "dist", "demo", "*.egg-info")
    )
    pip, offline = (
        (sys.executable, "-m", "pip"),
        ("--no-deps", "--no-index", "--no-build-isolation"),
    )
    if source == "wheel":
        succeeding(*pip, "wheel", *offline, "--wheel-dir", tmp_path, copy)
        (package,) = tmp_path.glob("*.whl")
    else:
        git = "git", "-C", copy, "-c", "user.name=test", "-c", "user.email=test@example.org"
        for step in (["init"], ["add", "."], ["commit", "-m", "Copy"]):
            succeeding(*git, *step)
        package = f"git+{copy.as_uri()}"
    succeeding(*pip, "install", *offline, "--target", target, package)
    code = "import sys; sys.modules['qgis'] = None\n"
    code += "from objectchange.core import detect; detect(*sys.argv[1:])"
    succeeding(sys.executable, "-c", code, town.before, town.after, tmp_path / "a.gpkg", cwd=target)
    assert len(read_rows(tmp_path / "a.gpkg")) == len(town.clean.polygons)


def test_a_full_disk_is_noticed_in_a_format_that_qgis_writes(town, tmp_path):
    private = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    mount = f"mount -t tmpfs -o size=16k tmpfs {shlex.quote(str(tmp_path))}"
    if subprocess.run([*private, mount], capture_output=True).returncode:
        del private[1]  # a chroot has no user namespaces, but root needs none
    if subprocess.run([*private, mount], capture_output=True).returncode:
        pytest.skip("cannot mount a small disk here")
    command = [ROOT / "scripts" / "qgis-process", "run", "objectchange:segment"]
    command += [f"--BEFORE={town.before}", f"--OUTPUT={tmp_path}/a.gml"]
    script = f"{mount}; ! {shlex.join(map(str, command))} >&2 && ls -A {shlex.quote(str(tmp_path))}"
    done = subprocess.run([*private, script], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "") and "No space left" in done.stderr
