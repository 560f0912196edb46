"""Outside programs and files that tests rely on."""

import os
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

from .platforms import ON_WINDOWS

ROOT = Path(__file__).resolve().parents[2]
CORPUS = ROOT.parent / "shared" / "corpus"
WAVEPIPE = str(Path(sysconfig.get_path("scripts"), "wavepipe"))


def unavailable(reason):
    """Skip for a user, who may lack a program; fail in CI, which must have them all on Linux."""
    if os.environ.get("CI") == "true" and not ON_WINDOWS:
        pytest.fail(reason)
    pytest.skip(reason)


def require(program, package=None):
    """The path of `program`."""
    path = shutil.which(program)
    if path is None and ON_WINDOWS:
        unavailable(f"it needs the Linux program {program}")
    if path is None:
        unavailable(f"{program} is not installed (Debian package: {package or program})")
    return path


def corpus_files(pattern):
    """Parameters for the public test files that match, or one that is `unavailable` if none do."""
    paths = sorted(CORPUS.glob(pattern))
    if not paths:
        return [pytest.param(None, marks=pytest.mark.missing_corpus(pattern))]
    return [pytest.param(path, id=path.name) for path in paths]


def run_wavepipe(*args, **options):
    """Run the command to its end, capturing its output as text."""
    options = {"capture_output": True, "text": True, "timeout": 60} | options
    return subprocess.run([WAVEPIPE, *map(str, args)], check=False, **options)


def assert_one_line_failure(result, *words):
    assert result.returncode == 1, result.stderr
    assert len(result.stderr.strip().splitlines()) == 1, result.stderr
    for word in words:
        assert word in result.stderr
