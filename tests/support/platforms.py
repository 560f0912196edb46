"""What the tests cannot do on Windows."""

import sys

import pytest

ON_WINDOWS = sys.platform == "win32"

if ON_WINDOWS:
    resource = None
else:
    import resource  # noqa: F401


def config_home(folder):
    """The variables that make `folder` the user's place for settings."""
    return {"WIN_PD_OVERRIDE_LOCAL_APPDATA" if ON_WINDOWS else "XDG_CONFIG_HOME": str(folder)}


def not_on_windows(reason):
    return pytest.mark.skipif(ON_WINDOWS, reason=reason)


needs_fifo = not_on_windows("it needs a named pipe among the files")
needs_fork = not_on_windows("it needs fork")
needs_links = not_on_windows("it needs symbolic links, which few users may make there")
needs_limits = not_on_windows("it needs POSIX's limits on resources")
needs_posix_files = not_on_windows("it needs names or moves that its file systems refuse")
needs_proc = not_on_windows("it reads Linux's /proc")
needs_signals = not_on_windows("it sends POSIX signals")
needs_terminal = not_on_windows("it needs a pseudo-terminal")


_MANY_STARTS = "it starts the command many times, which is slow, for options that are portable"
# These files are not even imported on Windows.
LINUX_ONLY_FILES = {
    "cli/test_convert_formats.py": _MANY_STARTS,
    "cli/test_convert_stretch.py": _MANY_STARTS,
    "cli/test_effect_options.py": _MANY_STARTS,
    "cli/test_loudness_command.py": _MANY_STARTS,
    "cli/test_synth_command.py": _MANY_STARTS,
    "cli/test_finishing.py": "it sends POSIX signals",
    "test_docs.py": "the examples are run with jackd",
    "test_install.py": "it builds the Linux wheel; the Windows one is what is under test",
    "test_public_names.py": "it reads the source, with the manual's tools",
    "app/station/test_guide.py": "the examples are run with bash",
    "app/scripts/test_notebook.py": "Jupyter is not installed under Wine",
}
