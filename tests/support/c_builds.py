"""Builds a folder of kernels into a program that prints a digest for each of its paths."""

import platform
import re
import subprocess
import sysconfig

import pytest

from .programs import ROOT, require

_FLAGS = ["-std=c11", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
ARM_OBJDUMP = "aarch64-linux-gnu-objdump"

on_linux = pytest.mark.skipif(
    (platform.system(), platform.machine()) != ("Linux", "x86_64"),
    reason="the builds are compared on x86-64 Linux",
)


def output_of(*command, env=None):
    result = subprocess.run(command, check=False, capture_output=True, text=True, env=env)
    assert result.returncode == 0, result.stderr
    return result.stdout


def digests(*command):
    return dict(line.split() for line in output_of(*command).splitlines())


def loops_with(instruction, objdump, program, path):
    functions = re.findall(r"<(\w+)[^>\n]*>:\n(.*?)\n\n", output_of(objdump, "-d", program), re.S)
    found = [name for name, code in functions if re.search(instruction, code)]
    return {name.removeprefix(f"{path}_") for name in found if name.startswith(path)}


class Builds:
    def __init__(self, folder, check):
        self.folder, self.check = folder, check
        self.sources = sorted({*folder.glob("*.c")} - {folder / "module.c"})
        self.flags = [*_FLAGS, f"-I{folder}", f"-I{ROOT}/pipeline/dsp"]

    def native(self, folder):
        return self._build(require("gcc"), folder / "native", "-O3")

    def sanitized(self, folder):
        return self._build(require("gcc"), folder / "checked", "-O1", *SANITIZERS)

    def arm(self, folder):
        """The command that runs it, which ends in the program."""
        compiler = require("aarch64-linux-gnu-gcc", "gcc-aarch64-linux-gnu")
        program = self._build(compiler, folder / "arm", "-O3", "-static")
        return require("qemu-aarch64", "qemu-user"), program

    def assert_portable(self, folder):
        """It compiles for Windows, and with none of GNU's extensions, as MSVC would need."""
        strict = [*self.flags, "-Wall", "-Wextra", "-Wvla", "-pedantic", "-Werror"]
        strict += ["-c", "-o", folder / "o"]
        mingw = require("x86_64-w64-mingw32-gcc", "gcc-mingw-w64-x86-64-win32")
        headers = ("math", "stddef", "stdint", "stdlib", "string", "sys/socket", "sys/uio")
        lines = [f"#include <{name}.h>" for name in headers]
        lines += ["#undef __GNUC__", "#define __attribute__ not in C11"]
        for source in self.sources:
            output_of(mingw, *strict, "-O1", source)
            (folder / "plain.c").write_text("\n".join([*lines, f'#include "{source}"', ""]))
            output_of(require("gcc"), *strict, folder / "plain.c")
        output_of("gcc", *strict, f"-I{sysconfig.get_path('include')}", self.folder / "module.c")

    def _build(self, compiler, program, *flags):
        output_of(compiler, *self.flags, *flags, self.check, *self.sources, "-o", program, "-lm")
        return program
