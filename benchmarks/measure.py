"""What the benchmarks share: real music, and one way to print a figure beside its peer."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

CORPUS = Path(__file__).resolve().parents[2] / "shared" / "corpus" / "flac" / "subset"
WAVEPIPE = str(Path(sys.executable).with_name("wavepipe"))

# An installed package has its bytecode, so the programs that are timed may write theirs.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

_missed: list[str] = []


def require(*programs: str) -> None:
    missing = [program for program in programs if shutil.which(program) is None]
    if missing:
        sys.exit(f"this benchmark needs {', '.join(missing)}")


def music(path: Path, seconds: float) -> Path:
    """Write `seconds` of 16/44.1 stereo FLAC, repeating music from the public FLAC test files."""
    require("ffmpeg")
    pieces = [piece for prefix in ("01", "03", "07", "56") for piece in CORPUS.glob(f"{prefix} *")]
    if not pieces:
        sys.exit("this benchmark needs the public FLAC test files in ../shared/corpus/flac")
    inputs = [arg for piece in pieces for arg in ("-i", str(piece))]
    join = f"concat=n={len(pieces)}:v=0:a=1,aloop=loop=-1:size=10000000"
    options = ["-filter_complex", join, "-vn", "-t", str(seconds), "-sample_fmt", "s16"]
    subprocess.run(["ffmpeg", "-v", "error", "-y", *inputs, *options, str(path)], check=True)
    return path


def report(work: str, figures: str, target: str = "", met: bool = True) -> None:
    """Print one row. `figures` holds ours, the peer's and their ratio."""
    verdict = f"  [{target}: {'met' if met else 'MISSED'}]" if target else ""
    print(f"{work}: {figures}{verdict}", flush=True)
    if not met:
        _missed.append(work)


def finish() -> None:
    """Exit with 1 if a target was missed."""
    sys.exit(1 if _missed else 0)
