import ast
import subprocess
import sys
import tomllib

import pytest

import panostage
from support.files import ROOT

LAYERS = ("addon.core", "addon.io", "addon.blender", "api", "operators", "panels")
BLENDER = {"bpy", "bpy_extras", "bmesh", "mathutils", "gpu", "gpu_extras", "blf"}


def imports(path):
    """Dotted names; those inside the package are relative to its root, and start with a dot."""
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = ["", *package[: len(package) - node.level + 1]] if node.level else []
            yield from (".".join([*base, *filter(None, [node.module]), alias.name]) for alias in node.names)


def layer_of(name):
    return next((index for index, layer in enumerate(LAYERS) if name.startswith(layer)), None)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    rank = LAYERS.index(layer)
    for path in (ROOT / layer.replace(".", "/")).rglob("*.py"):
        for name in imports(path):
            assert not name.startswith("panostage"), f"{path}: an extension must import itself relatively"
            if name.startswith("."):
                assert layer_of(name[1:]) <= rank, f"{path} imports {name}"
                if rank > LAYERS.index("api") and name.startswith(".addon.blender"):
                    assert name.split(".")[3] in ("props", "draw"), f"{path} goes around the API to {name}"
            elif rank < LAYERS.index("addon.blender"):
                assert name.split(".")[0] not in BLENDER, f"{path} imports {name}"


def test_the_package_and_its_help_load_no_blender():
    code = "import sys, panostage.api, panostage.cli as c; c.main(['--help']); sys.exit('bpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-P", "-c", code], capture_output=True).returncode == 0


def test_the_api_declares_what_it_exports():
    tree = ast.parse((ROOT / "api/__init__.py").read_text(encoding="utf-8"))
    declared = {alias.asname for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) for alias in node.names}
    from panostage import api

    assert declared - {None} == set(api.__all__)


def test_versions_agree():
    project, manifest = (
        tomllib.loads((ROOT / name).read_text()) for name in ("pyproject.toml", "blender_manifest.toml")
    )
    assert project["project"]["version"] == manifest["version"] == panostage.__version__
