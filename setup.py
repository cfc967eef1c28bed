"""The repository's root is the package, so its subpackages are listed here instead of being discovered."""

import shutil
from pathlib import Path

from setuptools import find_packages, setup
from setuptools.command.build_py import build_py


class BuildPackage(build_py):
    def run(self) -> None:
        # Files of an earlier build would otherwise be shipped again.
        shutil.rmtree(Path(self.build_lib, "panostage"), ignore_errors=True)
        super().run()

    def find_package_modules(self, package: str, package_dir: str) -> list[tuple[str, str, str]]:
        return [found for found in super().find_package_modules(package, package_dir) if found[1] != "setup"]


inner = find_packages(include=[f"{name}*" for name in ("addon", "api", "cli", "operators", "panels")])
setup(
    packages=["panostage", *(f"panostage.{name}" for name in inner)],
    package_dir={"panostage": "."},
    package_data={"": ["py.typed", "*.glsl", "*.safetensors", "CREDITS.md"]},
    cmdclass={"build_py": BuildPackage},
)
