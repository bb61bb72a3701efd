"""Makes this checkout importable as `objectchange`, and runs its algorithms in qgis_process."""

import importlib.util
import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
QGIS_PROCESS = ROOT / "scripts" / "qgis-process"
RELEASE_0_3 = "af18482"

_spec = importlib.util.spec_from_file_location(
    "objectchange", ROOT / "__init__.py", submodule_search_locations=[str(ROOT)]
)
sys.modules["objectchange"] = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(sys.modules["objectchange"])


@dataclass(frozen=True)
class Run:
    output: str
    seconds: float
    mebibytes: float


# A process starts with its parent's peak memory, so commands are started from this small one.
_STOPWATCH = """
import resource, subprocess, sys, time
began = time.perf_counter()
status = subprocess.call(sys.argv[1:])
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(f"\\n{time.perf_counter() - began} {peak / 1024}", file=sys.stderr)
sys.exit(status)
"""


def timed(*command: object) -> Run:
    """Wall time and peak memory of a command."""
    words = [sys.executable, "-c", _STOPWATCH, *map(str, command)]
    done = subprocess.run(words, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{command[0]} failed:\n{done.stdout}{done.stderr}")
    return Run(done.stdout, *map(float, done.stderr.split()[-2:]))


def qgis_process(algorithm: str, checkout: Path = ROOT, **parameters: object) -> tuple[Run, dict]:
    """The run, and its JSON answer with `results` and `log`."""
    arguments = [f"--{name}={value}" for name, value in parameters.items()]
    program = checkout / QGIS_PROCESS.relative_to(ROOT)
    run = timed(program, "--json", "run", f"objectchange:{algorithm}", *arguments)
    return run, json.loads(run.output)


def release(commit: str) -> Path:
    """Give a checkout of an earlier commit, which is kept in .cache."""
    folder = ROOT / ".cache" / "releases" / commit
    if not folder.exists():
        subprocess.run(["git", "clone", "-q", "--no-checkout", ROOT, folder], check=True)
        subprocess.run(["git", "-C", folder, "checkout", "-q", commit], check=True)
    return folder


def print_row(*cells: object) -> None:
    """One row of a Markdown table."""
    texts = (f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("|", " | ".join(texts), "|", flush=True)


def print_header(title: str, *cells: str) -> None:
    print(f"\n## {title}\n")
    print_row(*cells)
    print("|" + "---|" * len(cells))
