"""Maps the top-level folders into the `wavepipe` package and builds the C extensions."""

from glob import glob

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

FOLDERS = {"wavepipe": "app"} | {
    f"wavepipe.{name}": name for name in ("pipeline", "media", "devices", "nodes", "sinks")
}
C_FOLDERS = {
    "wavepipe.devices._core": "devices/core",
    "wavepipe.pipeline.dsp._kernels": "pipeline/dsp/kernels",
    "wavepipe.media.flac._coder": "media/flac/coder",
    "wavepipe.nodes.effects._kernels": "nodes/effects/kernels",
    "wavepipe.nodes.synth._kernels": "nodes/synth/kernels",
    "wavepipe.sinks.broadcast.engine._sender": "sinks/broadcast/engine/sender",
}

MSVC_FLAGS = ["/std:c11", "/experimental:c11atomics", "/O2"]
# No fused multiply-add, so that every processor gives the same bits.
GNU_FLAGS = ["-std=c11", "-O3", "-Wall", "-Wextra", "-ffp-contract=off", "-fno-math-errno"]
GNU_FLAGS += ["-fno-trapping-math"]
# On Windows, GCC does not align the stack for the AVX registers that it saves there.
MINGW_FLAGS = [*GNU_FLAGS, "-DMS_WIN64=", "-Wa,-muse-unaligned-vector-move"]


class BuildExtensions(build_ext):
    def build_extension(self, extension):
        flags = {"msvc": MSVC_FLAGS, "mingw32": MINGW_FLAGS}
        extension.extra_compile_args = flags.get(self.compiler.compiler_type, GNU_FLAGS)
        super().build_extension(extension)

    def get_libraries(self, extension):
        # setuptools would tie a MinGW build to one version of Python.
        is_mingw = self.compiler.compiler_type == "mingw32"
        return ["python3"] if is_mingw else super().get_libraries(extension)


setup(
    package_dir=FOLDERS,
    packages=[
        *FOLDERS,
        *(f"{name}.{sub}" for name, folder in FOLDERS.items() for sub in find_packages(folder)),
    ],
    package_data={"": ["py.typed", "*.pyi", "static/*", "static/*/*"]},
    include_package_data=False,
    ext_modules=[
        Extension(
            name,
            sources=sorted(glob(f"{folder}/*.c")),
            depends=[*sorted(glob(f"{folder}/*.h")), "pipeline/dsp/each_path.h"],
            include_dirs=[folder, "pipeline/dsp"],
            define_macros=[("Py_LIMITED_API", "0x030B0000")],
            py_limited_api=True,
        )
        for name, folder in C_FOLDERS.items()
        if glob(f"{folder}/*.c")
    ],
    cmdclass={"build_ext": BuildExtensions},
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
