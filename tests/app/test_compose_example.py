import subprocess
import sys

import soundfile

from support.programs import ROOT
from wavepipe.testing import ramp


def test_the_compose_example_writes_both_files(tmp_path):
    soundfile.write(tmp_path / "song.flac", ramp(44_100), 44_100)
    command = [sys.executable, ROOT / "examples" / "compose.py", "song.flac"]
    subprocess.run(command, cwd=tmp_path, check=True)
    master, phone = (soundfile.info(tmp_path / name) for name in ("master.flac", "phone.wav"))
    assert (master.frames, master.channels, master.subtype) == (48_000, 2, "PCM_24")
    assert (phone.frames, phone.channels, phone.subtype) == (8000, 1, "PCM_16")
