"""The synthesizer's C under sanitizers, with the buffers that its Python really passes."""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from support.programs import ROOT, require

WORKOUT = Path(__file__).with_name("kernel_workout.py")
FLAGS = ["-std=c11", "-O1", "-g", "-ffp-contract=off", "-shared", "-fPIC"]
FLAGS += ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]


def output_of(*command, **options):
    result = subprocess.run(command, check=False, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout.strip()


@pytest.mark.skipif(sys.platform != "linux", reason="it preloads the sanitizer's library")
def test_the_kernels_are_clean_under_address_and_undefined_behaviour_sanitizers(tmp_path):
    gcc, module = require("gcc"), tmp_path / "_kernels.so"
    sources = (ROOT / "nodes" / "synth" / "kernels").glob("*.c")
    output_of(gcc, *FLAGS, f"-I{sysconfig.get_path('include')}", *sources, "-o", module, "-lm")
    env = os.environ | {
        "LD_PRELOAD": output_of(gcc, "-print-file-name=libasan.so"),
        "ASAN_OPTIONS": "detect_leaks=0",  # the interpreter frees little at its exit
    }
    digest = output_of(sys.executable, WORKOUT).split()[0]
    assert output_of(sys.executable, WORKOUT, module, env=env) == f"{digest} {module}"
