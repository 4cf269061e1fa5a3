"""Compile every Cython module under ``src``.

``FASTRANK_DEBUG=1`` turns bounds checks on; ``FASTRANK_DEBUG=sanitize`` adds the address and
undefined-behaviour sanitizers.
"""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_py import build_py

DEBUG = os.environ.get("FASTRANK_DEBUG", "")
if DEBUG not in ("", "1", "sanitize"):
    sys.exit(f"FASTRANK_DEBUG must be 1 or sanitize, not {DEBUG!r}")
BUILD = f"build/debug-{DEBUG}" if DEBUG else "build/release"  # Never mix their objects.
NUMERICS = Path("src/fastrank/_numerics")
HEADERS = sorted(Path("src").rglob("*.h"))
# Cython's memoryview support is most of each module's C code, so it is compiled only once.
SHARED = "fastrank._numerics._cython"

# No -march flag: the hot loops choose their vector instructions at run time.
compile_flags = ["/O2"] if sys.platform == "win32" else ["-O3", "-g0", "-fno-math-errno"]
link_flags = []
if DEBUG == "sanitize":
    link_flags = ["-fsanitize=address,undefined", "-fno-sanitize-recover=undefined"]
    compile_flags = ["-O1", "-g", "-fno-omit-frame-pointer", *link_flags]

extensions = [
    Extension(
        ".".join(source.with_suffix("").parts[1:]),
        [source.as_posix()],
        include_dirs=sorted({header.parent.as_posix() for header in HEADERS}),
        depends=[header.as_posix() for header in HEADERS],
        extra_compile_args=compile_flags,
        extra_link_args=link_flags,
    )
    for source in [NUMERICS / "_cython.c", *sorted(Path("src").rglob("*.pyx"))]
]


class BuildAfresh(build_py):
    """Drop what an earlier build staged, or a module deleted since would be installed."""

    def run(self) -> None:
        compiled = set(map(Path, self.get_finalized_command("build_ext").get_outputs()))
        for path in set(Path(self.build_lib, "fastrank").rglob("*.*")) - compiled:
            path.unlink()
        super().run()


setup(
    cmdclass={"build_py": BuildAfresh},
    ext_modules=cythonize(
        extensions,
        build_dir=f"{BUILD}/cython",
        include_path=["src"],
        shared_utility_qualified_name=SHARED,
        compiler_directives={
            "language_level": 3,
            "boundscheck": bool(DEBUG),
            "initializedcheck": bool(DEBUG),
            "wraparound": False,
            "cdivision": True,
            "cpow": True,  # Or a fractional power goes through complex numbers.
        },
    ),
    options={"build": {"build_base": BUILD}, "build_ext": {"parallel": os.cpu_count()}},
)
