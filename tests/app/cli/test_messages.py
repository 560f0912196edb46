import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.platforms import needs_posix_files
from support.programs import run_wavepipe
from wavepipe.cli.terminal import MAX_MESSAGE_CHARACTERS, as_message

NAME = "a\x1b[2J\n\u202e" + "b" * 100_000


@pytest.mark.parametrize(
    ("args", "status", "cause"),
    [
        (["convert", "a.wav", "-o", NAME], 2, "must end in one of .flac, .wav"),
        (["record", "-o", NAME], 2, "must end in one of .flac, .wav"),
        (["tape", "bounce", "song", "-o", NAME], 2, "must end in one of .flac, .wav"),
        (["tape", "list", "song", NAME], 2, "extra argument"),
        (["convert", "a.wav", "-o", "b.wav", "--bits", NAME], 2, "is not one of"),
        ([f"--{NAME}"], 2, "No such option"),
        ([NAME], 2, "No such command"),
        (["convert", NAME, "-o", "b.wav"], 1, "too long"),
    ],
    ids=lambda value: value[0][:7] if isinstance(value, list) else "",
)
@needs_posix_files
def test_a_message_shortens_and_escapes_what_it_quotes(args, status, cause, tmp_path):
    result = run_wavepipe(*args, cwd=tmp_path)
    assert result.returncode == status
    assert len(result.stderr) < 1000
    line = result.stderr.splitlines()[-1]
    assert line.isprintable()
    assert r"a\x1b[2J\n\u202ebbb" in line
    assert cause in line


@pytest.mark.parametrize(
    ("option", "value", "kind"), [("--rate", "48k", "whole number"), ("--gain", "-3dB", "number")]
)
def test_a_number_with_a_unit_is_refused_in_plain_words(option, value, kind):
    result = run_wavepipe("convert", "a.wav", "-o", "b.wav", option, value)
    assert f"'{value}' is not a valid {kind}." in result.stderr


def test_help_keeps_its_lines():
    for args in ([], ["tape"]):
        assert "\nCommands:\n" in run_wavepipe(*args).stderr


@given(st.text(st.characters()), st.integers(1, 2000))
def test_any_text_becomes_one_short_line(text, times):
    line = as_message(f"subject {text * times} cause")
    assert len(line.splitlines()) == 1
    assert len(line) <= MAX_MESSAGE_CHARACTERS
    assert not {*line.encode()} & {*range(32), 127}
    assert line.startswith("subject ")
    assert line.endswith(" cause")


def test_names_in_any_script_are_left_alone():
    text = "C:\\Flûte 笛 שיר می\u200cخواهم 👩\u200d🎤.flac"
    assert as_message(text) == text
