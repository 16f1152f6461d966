"""The Cython extensions. SPREG_MISSING_CHECKED=1 builds them with bounds checks."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

CHECKED = os.environ.get("SPREG_MISSING_CHECKED") == "1"
# Each variant has its own folders, so that neither picks up the other's files.
BUILD = Path("build", "checked" if CHECKED else "release")

extensions = [
    Extension(
        f"spreg_missing._ext.{source.stem}",
        [source.as_posix()],
        extra_compile_args=[] if sys.platform == "win32" else ["-O3", "-g0"],
    )
    for source in sorted(Path("spreg_missing/_ext").glob("*.pyx"))
]

setup(
    ext_modules=cythonize(
        extensions,
        build_dir=str(BUILD / "c"),
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
        },
    ),
    options={"build": {"build_base": str(BUILD)}, "build_ext": {"parallel": os.cpu_count()}},
)
