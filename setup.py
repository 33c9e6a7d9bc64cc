"""Build the kernels for the stable ABI. FHINDEX_CHECKED=1 adds bounds checks and sanitizers."""

import importlib.util
import os
import re
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

CHECKED = os.environ.get("FHINDEX_CHECKED") == "1"
GENERATED = Path("build/checked" if CHECKED else "build/cython")
SOURCES = Path("src")

# GCC 12 vectorises only at -O3, and turns comparisons into selects only if they may not trap.
compile_args = [] if sys.platform == "win32" else ["-O3", "-g0", "-fno-trapping-math", "-fno-math-errno"]
link_args = []
if CHECKED:
    link_args = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    compile_args = ["-O2", "-g1", "-fno-wrapv", "-fno-omit-frame-pointer", *link_args]


def declare_blas_int(folder: Path) -> None:
    """SciPy may be built with 64-bit BLAS integers. It has a name for their type only from version 1.18."""
    scipy = Path(importlib.util.find_spec("scipy").origin).parent
    named = re.search(r"ctypedef .* blas_int", (scipy / "linalg/cython_blas.pxd").read_text(encoding="utf-8"))
    text = "from scipy.linalg.cython_blas cimport blas_int\n" if named else "ctypedef int blas_int\n"
    path = folder / "fhindex_build.pxd"
    if not path.exists() or path.read_text() != text:
        folder.mkdir(parents=True, exist_ok=True)
        path.write_text(text)


declare_blas_int(GENERATED)

extensions = [
    Extension(
        ".".join(source.relative_to("src").with_suffix("").parts),
        [source.as_posix()],
        include_dirs=[SOURCES.as_posix()],
        depends=[header.as_posix() for header in sorted(SOURCES.rglob("*.h"))],
        define_macros=[("Py_LIMITED_API", "0x030B0000")],
        py_limited_api=True,
        extra_compile_args=compile_args,
        extra_link_args=link_args,
    )
    for source in sorted(Path("src").rglob("*.pyx"))
]

setup(
    ext_modules=cythonize(
        extensions,
        build_dir=GENERATED.as_posix(),
        include_path=["src", GENERATED.as_posix()],
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
    options={
        "bdist_wheel": {"py_limited_api": "cp311"},
        "build": {"build_base": "build/checked" if CHECKED else "build"},
        "build_ext": {"parallel": os.cpu_count()},
    },
)
