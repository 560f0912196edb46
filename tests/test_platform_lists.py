"""The lists of what Windows leaves out. A test that was renamed would drop from them unseen."""

from support.platforms import LINUX_ONLY_FILES
from support.programs import ROOT
from support.slow_tests import SLOW_AND_PORTABLE

TESTS = ROOT / "tests"


def test_each_slow_test_exists():
    for file, names in SLOW_AND_PORTABLE.items():
        source = (TESTS / file).read_text("utf-8")
        assert [name for name in names if f"def {name}(" not in source] == [], file


def test_each_file_for_linux_only_exists():
    assert [file for file in LINUX_ONLY_FILES if not any(TESTS.rglob(file))] == []
