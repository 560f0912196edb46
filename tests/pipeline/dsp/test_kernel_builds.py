"""The C kernels built alone: under sanitizers, and for ARM under qemu."""

import re
from pathlib import Path

import pytest

from support.c_builds import ARM_OBJDUMP, Builds, digests, on_linux, output_of
from support.programs import ROOT, require

BUILDS = Builds(ROOT / "pipeline" / "dsp" / "kernels", Path(__file__).with_name("kernel_check.c"))

pytestmark = on_linux


def vectorised_loops(objdump, program, prefix, register):
    """For each loop of a path, whether its code uses whole vector registers."""
    functions = re.findall(r"<(\w+)[^>\n]*>:\n(.*?)\n\n", output_of(objdump, "-d", program), re.S)
    return {
        name: bool(re.search(register, code))
        for name, code in functions
        if re.fullmatch(rf"{prefix}_(mix|[if]\d\d_(?!any)\w+)", name)
    }


@pytest.fixture(scope="module")
def native(tmp_path_factory):
    return BUILDS.native(tmp_path_factory.mktemp("kernels"))


def test_the_kernels_are_clean_under_address_and_undefined_behaviour_sanitizers(native, tmp_path):
    checked = digests(BUILDS.sanitized(tmp_path))
    assert checked == digests(native)
    assert len(set(checked.values())) == 1


def test_every_avx2_loop_is_vectorised_and_no_scalar_one_is(native):
    objdump = require("objdump", "binutils")
    loops = vectorised_loops(objdump, native, "avx2", "%ymm")
    assert len(loops) >= 30
    assert all(loops.values()), loops
    assert not any(vectorised_loops(objdump, native, "scalar", r"%ymm|\tmulp[sd]").values())


def test_neon_is_vectorised_and_gives_the_same_bits(native, tmp_path):
    qemu, program = BUILDS.arm(tmp_path)
    assert digests(qemu, program) == dict.fromkeys(["neon", "scalar"], digests(native)["scalar"])
    loops = vectorised_loops(ARM_OBJDUMP, program, "neon", r"v\d+\.(4s|2d)")
    assert len(loops) >= 30
    assert all(loops.values()), loops
