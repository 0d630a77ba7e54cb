"""The hardware and software behind a timing, with no user name, host name or path."""

import hashlib
import json
import os
import platform
import re
import subprocess
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import psutil
import scipy.linalg  # noqa: F401  (loads NumPy's and SciPy's BLAS, for threadpoolctl to find)
from threadpoolctl import threadpool_info

from rbk_cli.kernels.threads import default_threads
from rbk_cli.version import __version__

Environment = dict[str, Any]

_PACKAGES = ("numpy", "scipy", "numba", "llvmlite")
# All of rbk's code that runs while a solve is on the clock. A test holds this list to that.
TIMED_CODE = (
    "kernels/**/*.py",
    "functions/*.py",
    "paper/*.py",
    "solver/**/*.py",
    "errors.py",
    "memory.py",
    "user_code.py",
    "sweeps/counted.py",
    "sweeps/small_function.py",
    "sweeps/peers.py",
    "sweeps/guests.py",
    "sweeps/rivals/*.py",
)


def describe_environment() -> Environment:
    """What decides this process's timings and rounding. Equal descriptions may be pooled."""
    blas = {
        " ".join(filter(None, (pool["internal_api"], pool["version"], pool.get("architecture"))))
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    }
    no_compiler = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")
    return {
        "cpu": _cpu_name(),
        "cores": os.cpu_count(),
        "threads": default_threads(),
        "memory_gb": round(psutil.virtual_memory().total / 1e9),
        "system": f"{platform.system()} {platform.machine()}",
        "blas": ", ".join(sorted(blas)) or "unknown",
        "compiled_for": "none" if no_compiler else os.environ.get("NUMBA_CPU_NAME", "host"),
        "python": platform.python_version(),
        "packages": {"rbk-cli": __version__} | {name: version(name) for name in _PACKAGES},
        "solver": solver_version(),
    }


def environment_key(environment: Environment) -> str:
    """The name of an environment in ``runs.csv`` and in the manifest."""
    text = json.dumps(environment, sort_keys=True)
    return "env-" + hashlib.sha256(text.encode()).hexdigest()[:10]


@cache
def solver_version() -> str:
    """rbk's version and a digest of the timed code, which can change between releases."""
    package = Path(__file__).parent.parent
    digest = hashlib.sha256()
    for pattern in TIMED_CODE:
        for source in sorted(package.glob(pattern)):
            digest.update(source.read_bytes().replace(b"\r\n", b"\n"))
    return f"{__version__}+{digest.hexdigest()[:10]}"


@cache
def _cpu_name() -> str:
    try:
        if platform.system() == "Darwin":
            command = ["sysctl", "-n", "machdep.cpu.brand_string"]
            return subprocess.check_output(command, text=True).strip()
        info = Path("/proc/cpuinfo").read_text()
    except (OSError, subprocess.CalledProcessError):
        info = ""
    # ARM processors have a part number in place of a name.
    found = re.search(r"^(?:model name|CPU part)\s*:\s*(.+)$", info, re.MULTILINE)
    return " ".join(found[1].split()) if found else platform.processor() or platform.machine()
