"""Windows CPython under Wine, with wavepipe's Windows wheel built and installed in it."""

import os
import select
import shutil
import subprocess
import sys
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from support.jack import no_server_variables
from support.programs import ROOT

FOLDER = ROOT / ".wine"
PYTHON = FOLDER / "python" / "python.exe"
WAVEPIPE = PYTHON.parent / "Scripts" / "wavepipe.exe"

_VERSION = "3.12"
_MINGW = "x86_64-w64-mingw32-gcc"
_NEEDED = {
    "micromamba": "it fetches Windows CPython from conda-forge; see mamba.readthedocs.io",
    "wine": "Debian packages: wine, wine64",
    _MINGW: "Debian package: gcc-mingw-w64-x86-64-win32",
}
# These give their output at their end, which is all that linux_program.c can carry.
_LINUX_PROGRAMS = [
    *(_MINGW, "cuebreakpoints", "ffmpeg", "ffprobe", "flac", "lame", "metaflac", "oggdec"),
    *("oggenc", "ogginfo", "oggz-validate", "openssl", "opusdec", "opusenc", "opusinfo", "sox"),
    "wavpack",
]
# pip reads markers as on Linux, so it would leave out what only Windows needs.
_PACKAGES = ["pip", "colorama", "tzdata"]
_UNUSED_PACKAGES = (
    "auditwheel",
    "build",
    "import-linter",
    "ipykernel",
    "mkdocs",
    "mypy",
    "patchelf",
    "ruff",
    "types-",
)
# The mount manager is asked at every `stat`, which makes Python four times as slow to start.
_UNUSED_PARTS = "mountmgr.sys,winealsa.drv,winebus.sys,wineusb.sys,mscoree,mshtml"
_UNUSED_PARTS += ",winemenubuilder.exe,winedbg.exe"
_SOURCES = ["app", "devices", "media", "nodes", "pipeline", "sinks"]


def windows_path(path):
    return "Z:" + str(path).replace("/", "\\")


def wine(*command, **options):
    """Run a Windows program, and show what it prints. Returns its exit status."""
    # Under Wine, Python cannot start if its output is a file.
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(["wine", *command], **pipes, **options) as process:
        try:
            for data in _output_of(process):
                sys.stdout.buffer.write(data)
                sys.stdout.flush()
        except BaseException:
            process.kill()
            raise
    return process.returncode


def _output_of(process):
    # Wine's desktop inherits the pipe, and may hold it open long after the program has ended.
    while True:
        has_ended = process.poll() is not None
        if select.select([process.stdout], [], [], 0.2)[0]:
            if not (data := process.stdout.read1()):
                return
            yield data
        elif has_ended:
            return


@contextmanager
def running():
    """Set up what is missing, and install today's code. Within, `wine` runs on that machine."""
    for program, remedy in _NEEDED.items():
        if not shutil.which(program):
            sys.exit(f"{program} is not installed ({remedy})")
    (FOLDER / "prefix").mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="wine-") as scratch:
        os.environ.update(_variables())
        try:
            with ThreadPoolExecutor() as pool:
                steps = pool.submit(_boot, scratch), *map(pool.submit, [_fetch, _link_programs])
                for step in steps:
                    step.result()
            _install()
            yield
        finally:
            # This ends the programs of our own prefix, and no others.
            subprocess.run(["wineserver", "--kill"], check=False)
            subprocess.run(["wineserver", "--wait"], check=False)


def _variables():
    folders = [FOLDER / "programs", PYTHON.parent, PYTHON.parent / "Library" / "bin"]
    return no_server_variables() | {
        "WINEPREFIX": str(FOLDER / "prefix"),
        "WINEDEBUG": "-all",
        "WINEDLLOVERRIDES": f"{_UNUSED_PARTS}=;ucrtbase=n,b",  # Microsoft's own C runtime
        "WINEPATH": ";".join(map(windows_path, folders)),
        "LINUX_PATH": os.environ["PATH"],
        "LC_ALL": "C.UTF-8",
        "DISPLAY": "",
    }


def _run(*command, **options):
    if subprocess.run(command, check=False, stdin=subprocess.DEVNULL, **options).returncode:
        sys.exit(f"failed: {' '.join(map(str, command))}")


def _boot(scratch):
    # Wine's services would otherwise start anew for each program, and hold its pipes open.
    _run("wineserver", "--persistent=600")
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    _run("wine", "winecfg", "-v", "win10", **quiet)
    for name in ("TEMP", "TMP"):
        value = ["/v", name, "/d", windows_path(scratch), "/f"]
        _run("wine", "reg", "add", r"HKCU\Environment", *value, **quiet)


def _fetch():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    packages = [*project["dependencies"], *project["optional-dependencies"]["dev"], *_PACKAGES]
    packages = [each for each in packages if not each.startswith(_UNUSED_PACKAGES)]
    home, wanted = PYTHON.parent, " ".join([_VERSION, *packages])
    if (stamp := home / "installed.txt").exists() and stamp.read_text() == wanted:
        return
    shutil.rmtree(home, ignore_errors=True)
    create = ["micromamba", "create", "-qy", "-r", FOLDER / "downloads", "-p", home]
    create += ["--platform", "win-64", "--override-channels", "-c", "conda-forge"]
    _run(*create, f"python={_VERSION}", env=os.environ | {"CONDA_OVERRIDE_WIN": "10"})
    # The first would hide `Lib`. The second asks for what Wine lacks, and Python does without it.
    shutil.rmtree(home / "lib", ignore_errors=True)
    (home / "DLLs" / "_wmi.pyd").unlink()
    pip = [sys.executable, "-m", "pip", "install", "-qq", "--no-compile", "--only-binary=:all:"]
    pip += ["--platform", "win_amd64", "--python-version", _VERSION]
    _run(*pip, "--target", site := home / "Lib" / "site-packages", *packages)
    # Wine 8 lacks this too, and `shutil` has another way.
    (site / "wine.pth").write_text("import _winapi; vars(_winapi).pop('CopyFile2', None)\n")
    stamp.write_text(wanted)


def _link_programs():
    folder = FOLDER / "programs"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    source, built = Path(__file__).with_name("linux_program.c"), folder / "linux_program.exe"
    _run(_MINGW, "-municode", "-O1", "-Wall", "-Werror", source, "-o", built)
    for name in filter(shutil.which, _LINUX_PROGRAMS):
        os.link(built, folder / f"{name}.exe")


def _install():
    source = FOLDER / "source"
    shutil.rmtree(source, ignore_errors=True)
    for name in _SOURCES:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("*.so", "*.pyc"))
    for name in ("pyproject.toml", "setup.py", "README.md"):
        shutil.copy(ROOT / name, source)
    (source / "setup.cfg").write_text("[build_ext]\ncompiler = mingw32\nparallel = 2\n")
    pip = [PYTHON, "-m", "pip", "--isolated", "--disable-pip-version-check", "--no-cache-dir", "-q"]
    offline = ["--no-index", "--no-deps"]
    options = {"cwd": source, "env": os.environ | {"CC": _MINGW, "CXX": _MINGW}}
    if wine(*pip, "wheel", *offline, "--no-build-isolation", ".", **options):
        sys.exit("the Windows wheel could not be built")
    (wheel,) = source.glob("*-cp311-abi3-win_amd64.whl")
    install = ["install", *offline, "--force-reinstall", "--no-warn-script-location", wheel.name]
    if wine(*pip, *install, **options):
        sys.exit("the Windows wheel could not be installed")
