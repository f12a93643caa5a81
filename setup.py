"""The packages and the compiled modules. Metadata and tool settings live in pyproject.toml."""

import runpy
from pathlib import Path

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError

ROOTS = ("models", "firmware_bridge", "onboard", "groundstation", "dgpmpc")
BUILD = runpy.run_path(str(Path(__file__).resolve().parent / "models/build.py"))
DIRECTIVES = {"language_level": 3, "annotation_typing": False, "infer_types": True, "cpow": True}
# No fused multiply-add, so that C rounds as the interpreter does. No warnings about generated code.
GCC_FLAGS = ["-ffp-contract=off", "-w", "-O2", "-g0"]


class BuildLibrary(build_ext):
    """Translates the `.py` files to C only when the library is built, and under `build/`."""

    def run(self) -> None:
        folders = [Path(self.build_lib), *([Path()] if self.inplace else [])]
        for folder in folders:
            for stale in folder.glob(f"models/{BUILD['LIBRARY_PREFIX']}*"):
                if not stale.name.startswith(BUILD["library_name"]()):
                    stale.unlink()
        super().run()

    def build_extension(self, library: Extension) -> None:
        try:
            from Cython.Build import cythonize

            modules = cythonize(
                library.sources,
                build_dir=self.build_temp,
                compiler_directives=DIRECTIVES,
                force=True,
            )
        except Exception as error:  # setuptools goes on after this error only
            raise CompileError(f"Cython failed: {error!r}") from error
        library.sources = [module.sources[0] for module in modules]
        library.extra_compile_args = [] if self.compiler.compiler_type == "msvc" else GCC_FLAGS
        super().build_extension(library)

    def get_export_symbols(self, library: Extension) -> list[str]:
        return [f"PyInit_{name.rpartition('.')[2]}" for name in BUILD["COMPILED"]]


# Optional: without a working C compiler the install goes on, and everything runs interpreted.
LIBRARY = Extension(
    f"models.{BUILD['library_name']()}",
    [f"{name.replace('.', '/')}.py" for name in BUILD["COMPILED"]],
    optional=True,
)

setup(
    packages=find_packages(include=[pattern for root in ROOTS for pattern in (root, f"{root}.*")]),
    package_data={"": ["py.typed", "*.pxd", "*.toml", "*.html", "*.css"]},
    ext_modules=[] if BUILD["pure_is_forced"]() else [LIBRARY],
    cmdclass={"build_ext": BuildLibrary},
)
