import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import soundfile

from support.decoding import assert_valid_flac, ffmpeg_samples, metaflac
from support.platforms import (
    needs_fifo,
    needs_limits,
    needs_signals,
    needs_terminal,
    not_on_windows,
    resource,
)
from support.programs import WAVEPIPE, assert_one_line_failure, corpus_files, run_wavepipe
from wavepipe.testing import ramp


@pytest.fixture
def song(tmp_path):
    with soundfile.SoundFile(tmp_path / "song.flac", "w", 44_100, 2) as file:
        file.title = "Ramp"
        file.write(ramp(88_200))
    return tmp_path / "song.flac"


def convert(*args, **options):
    result = run_wavepipe("convert", *args, **options)
    assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.parametrize(
    "path", corpus_files("flac/subset/*.flac") + corpus_files("flac/*/*15 bit*")
)
def test_real_music_converts_with_its_md5_unchanged(path, tmp_path):
    convert(path, "-o", tmp_path / "out.flac")
    assert_valid_flac(tmp_path / "out.flac")
    facts = ("--show-md5sum", "--show-bps", "--show-channels", "--show-sample-rate")
    assert metaflac(tmp_path / "out.flac", *facts) == metaflac(path, *facts)


def test_inputs_are_joined_in_the_first_ones_format_with_its_tags(song, tmp_path):
    soundfile.write(tmp_path / "b.wav", np.zeros(8000), 8000, "FLOAT")
    convert(song, tmp_path / "b.wav", song, "-o", tmp_path / "out.flac")
    samples = ffmpeg_samples(tmp_path / "out.flac", 2)
    assert np.array_equal(samples, np.vstack([ramp(88_200), np.zeros((44_100, 2)), ramp(88_200)]))
    assert metaflac(tmp_path / "out.flac", "--show-bps", "--show-tag=TITLE") == ["16", "TITLE=Ramp"]


def test_the_options_set_rate_channels_depth_and_level(song, tmp_path):
    options = ["--rate", 48_000, "--channels", 1, "--bits", 24, "--gain", -20]
    convert(song, "-o", tmp_path / "OUT.WAV", *options)
    info = soundfile.info(tmp_path / "OUT.WAV")
    assert (info.samplerate, info.channels, info.subtype, info.frames) == (
        48_000,
        1,
        "PCM_24",
        96_000,
    )
    level = soundfile.read(tmp_path / "OUT.WAV")[0].mean()
    assert level == pytest.approx(ramp(88_200).mean() / 32_768 / 10, rel=1e-3)


def test_resampling_keeps_the_depth(song, tmp_path):
    convert(song, "-o", tmp_path / "out.flac", "--rate", 8000, "--gain", -3)
    assert metaflac(tmp_path / "out.flac", "--show-bps") == ["16"]


def test_clipping_is_reported(song, tmp_path):
    result = run_wavepipe("convert", song, "-o", tmp_path / "out.flac", "--gain", 6)
    assert result.returncode == 0
    assert "samples clipped" in result.stderr


@pytest.mark.parametrize("existing", [False, True])
@pytest.mark.parametrize("fault", ["missing", "empty", "text", "cut short"])
def test_a_bad_input_gets_one_line_and_changes_no_file(song, tmp_path, fault, existing):
    contents = {"empty": b"", "text": b"not audio\n" * 99, "cut short": song.read_bytes()[:-900]}
    if fault in contents:
        (tmp_path / "bad.flac").write_bytes(contents[fault])
    if existing:
        (tmp_path / "out.flac").write_bytes(b"precious")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    result = run_wavepipe("convert", song, "bad.flac", "-o", "out.flac", cwd=tmp_path)
    assert_one_line_failure(result, "bad.flac")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_template_without_each_is_warned_of(song, tmp_path):
    result = run_wavepipe("convert", song, "-o", "{stem}.wav", cwd=tmp_path)
    assert "{stem} is filled in only with --each" in result.stderr
    assert (tmp_path / "{stem}.wav").exists()


def test_an_unwritable_output_gets_one_line(song, tmp_path):
    (tmp_path / "folder.flac").mkdir()
    for output, cause in (
        (os.path.join("no", "out.flac"), "No such file"),
        ("folder.flac", "Is a directory"),
    ):
        assert_one_line_failure(
            run_wavepipe("convert", song, "-o", output, cwd=tmp_path), output, cause
        )


@needs_limits
@pytest.mark.parametrize("name", ["out.flac", "out.wav"])
def test_running_out_of_space_midway_gets_one_line_and_keeps_the_old_file(song, tmp_path, name):
    (tmp_path / name).write_bytes(b"precious")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (6000, 6000))

    result = run_wavepipe("convert", song, song, "-o", name, cwd=tmp_path, preexec_fn=limit)
    assert_one_line_failure(result, "cannot write", "too large")
    assert (tmp_path / name).read_bytes() == b"precious"
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("given", ["song.flac", "link.flac", ".", "list.m3u", "-"])
def test_an_output_that_is_an_input_is_refused(song, tmp_path, given):
    os.link(song, tmp_path / "link.flac")
    (tmp_path / "list.m3u").write_text("song.flac\n")
    before = song.read_bytes()
    with song.open("rb") as stdin:
        result = run_wavepipe("convert", given, "-o", "./song.flac", cwd=tmp_path, stdin=stdin)
    assert_one_line_failure(result, "also an input")
    assert song.read_bytes() == before


@pytest.mark.parametrize(
    "options",
    [[], ["-o", "a.wma"], ["-o", "a.wav", "--bits", "7"], ["-o", "a.wav", "--gain", "nan"]],
)
def test_bad_usage_exits_with_2(song, tmp_path, options):
    result = run_wavepipe("convert", song, *options, cwd=tmp_path)
    assert result.returncode == 2
    assert "Traceback" not in result.stderr


@needs_signals
@pytest.mark.parametrize(
    ("name", "existing"),
    [("SIGINT", False), ("SIGTERM", False), ("SIGINT", True), ("SIGHUP", True)],
)
def test_a_signal_leaves_a_valid_file_and_keeps_an_old_one(song, tmp_path, name, existing):
    number = getattr(signal, name)
    output = written = tmp_path / "out.flac"
    if existing:
        output.write_bytes(b"precious")
        written = tmp_path / "out.partial.flac"
    command = [WAVEPIPE, "convert", song, "-", "-o", output]
    with subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        # The tests themselves may be under nohup.
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not (written.exists() and written.stat().st_size > 5000):
            time.sleep(0.01)
        process.send_signal(number)
        assert process.wait(30) == 128 + number
        assert str(written) in process.stderr.read().decode()
    assert_valid_flac(written)
    samples = ffmpeg_samples(written, 2)
    assert len(samples) > 0
    assert np.array_equal(samples, ramp(len(samples)))
    assert not existing or output.read_bytes() == b"precious"


@needs_signals
def test_under_nohup_a_hangup_changes_nothing(song, tmp_path):
    output = tmp_path / "out.flac"
    command = ["nohup", WAVEPIPE, "convert", song, "-", "-o", output]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None and not output.exists():
            time.sleep(0.01)
        process.send_signal(signal.SIGHUP)
        process.communicate(song.read_bytes(), timeout=30)
    assert process.returncode == 0
    assert len(ffmpeg_samples(output, 2)) == 2 * len(ffmpeg_samples(song, 2))


@needs_terminal
def test_progress_shows_on_a_terminal(song, tmp_path):
    ours, theirs = os.openpty()
    subprocess.run(["stty", "cols", "80", "rows", "24"], stdin=theirs, check=True)
    subprocess.run([WAVEPIPE, "convert", song, "-o", tmp_path / "a.wav"], stderr=theirs, check=True)
    shown = os.read(ours, 65_536).decode()
    os.close(ours)
    os.close(theirs)
    assert "Ramp:" in shown
    assert "/2 s" in shown


def test_a_folder_can_be_joined_into_a_file_inside_it(song, tmp_path):
    convert(tmp_path, "-o", tmp_path / "whole.flac")
    assert np.array_equal(ffmpeg_samples(tmp_path / "whole.flac", 2), ramp(88_200))


def test_an_output_that_a_list_names_is_refused_before_it_exists(song, tmp_path):
    (tmp_path / "list.m3u").write_text("song.flac\nout.flac\n")
    result = run_wavepipe("convert", tmp_path / "list.m3u", "-o", tmp_path / "out.flac")
    assert_one_line_failure(result, "also an input")
    assert not (tmp_path / "out.flac").exists()


def test_a_file_url_that_fails_leaves_nothing_as_a_path_does(song, tmp_path):
    (cut := tmp_path / "cut.flac").write_bytes(song.read_bytes()[:-2000])
    result = run_wavepipe("convert", cut.as_uri(), "-o", tmp_path / "out.flac")
    assert_one_line_failure(result, "cut.flac", "cut short")
    assert not (tmp_path / "out.flac").exists()


@needs_fifo
def test_what_came_through_a_named_pipe_is_kept_after_a_failure(song, tmp_path):
    script = '"$0" convert <(cat "$1") missing.flac -o out.flac'
    command = ["bash", "-c", script, WAVEPIPE, song]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert_one_line_failure(result, "the audio so far is in out.flac")
    assert np.array_equal(ffmpeg_samples(tmp_path / "out.flac", 2), ramp(88_200))


@not_on_windows("it needs bash")
def test_closed_standard_streams_do_no_harm(song, tmp_path):
    script = '"$0" convert "$1" -o out.flac --gain 1 <&- >&- 2>&-'
    subprocess.run(["bash", "-c", script, WAVEPIPE, song], cwd=tmp_path, check=True)
    assert_valid_flac(tmp_path / "out.flac")


def test_inputs_with_no_audio_get_a_warning(tmp_path):
    soundfile.write(tmp_path / "none.wav", np.zeros(0), 8000)
    result = run_wavepipe("convert", tmp_path / "none.wav", "-o", tmp_path / "out.wav")
    assert (result.returncode, soundfile.info(tmp_path / "out.wav").frames) == (0, 0)
    assert "no audio to convert" in result.stderr


@needs_signals
def test_ctrl_c_while_a_command_loads_prints_nothing(song, tmp_path):
    script = """
import signal, sys
from wavepipe.cli import main
sys.addaudithook(lambda e, a: e == "import" and a[0] == "numpy" and signal.raise_signal(2))
signal.signal(signal.SIGINT, signal.default_int_handler)
main()
"""
    command = [sys.executable, "-c", script, "convert", song, "-o", tmp_path / "out.flac"]
    result = subprocess.run(command, capture_output=True, check=False)
    assert (result.returncode, result.stderr) == (-signal.SIGINT, b"")
