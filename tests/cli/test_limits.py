"""`rbk apply` as a process of its own: under `ulimit -v`, and after Ctrl-C."""

import resource
import signal
import subprocess
import sys

import numpy as np
import pytest

APPLY = [sys.executable, "-m", "rbk_cli", "apply", "A.npy", "-o", "x.npy"]


@pytest.mark.parametrize("megabytes", [280, 540, 700])
def test_too_little_address_space_gives_a_result_or_a_clear_error(tmp_path, megabytes):
    G = np.random.default_rng(0).standard_normal((2100, 2100))
    np.save(tmp_path / "A.npy", A := G / 100 + np.eye(2100))

    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (megabytes * 10**6,) * 2)

    command = [*APPLY, "--function", "inv"]
    run = subprocess.run(
        command, cwd=tmp_path, preexec_fn=limit, capture_output=True, text=True, timeout=120
    )
    if run.returncode:
        assert run.stderr.splitlines()[-1].startswith("Error: ") and "memory" in run.stderr
    else:
        np.testing.assert_allclose(A @ np.load(tmp_path / "x.npy"), 1, atol=1e-6)


def test_ctrl_c_does_not_wait_for_lapack(tmp_path):
    np.save(tmp_path / "A.npy", np.random.default_rng(0).standard_normal((1500, 1500)))
    (tmp_path / "x.npy").write_bytes(b"older")
    with subprocess.Popen(
        [*APPLY, "--function", "log", "--route", "dense", "-v"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if line.startswith(b"Trying"))
        process.send_signal(signal.SIGINT)
    assert process.returncode == -signal.SIGINT  # by the system, and 130 in a shell
    assert (tmp_path / "x.npy").read_bytes() == b"older"
