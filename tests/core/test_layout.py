"""The rules of the source tree, which docs/architecture.md explains."""

import ast
import re
import subprocess
import sys
import tomllib
from collections import defaultdict
from graphlib import TopologicalSorter

import pytest

import panostage
from support.files import ROOT

# A layer imports only from those of a lower rank, and from itself.
RANKS = {"addon.core": 0, "addon.io": 1, "addon.blender": 2, "api": 3, "cli": 4, "operators": 4, "panels": 5}
FEATURES = ("room_detection", "light_painting", "light_optimization", "material_recovery")
BLENDER = {"bpy", "bpy_extras", "bmesh", "mathutils", "gpu", "gpu_extras", "blf"}


def dotted(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


PATHS = {dotted(path): path for layer in RANKS for path in sorted((ROOT / layer.replace(".", "/")).rglob("*.py"))}
TREES = {module: ast.parse(path.read_bytes()) for module, path in PATHS.items()}


def own_imports(module):
    """Return the package's modules that a module imports."""
    package = PATHS[module].relative_to(ROOT).parts[:-1]
    found = set()
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = [*package[: len(package) - node.level + 1], *filter(None, [node.module])]
            for alias in node.names:
                submodule = ".".join([*base, alias.name])
                found.add(submodule if submodule in PATHS else ".".join(base))
    # The root, which holds the version, is in no layer.
    return found - {""}


def foreign_imports(module):
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.split(".")[0]


EDGES = [(module, imported) for module in PATHS for imported in sorted(own_imports(module))]


def layer_of(module):
    return next(layer for layer in RANKS if module.startswith(layer))


def feature_of(module):
    return next((feature for feature in FEATURES if feature in module), None)


def test_the_rules_see_the_source():
    assert {layer_of(module) for module, _ in EDGES} == set(RANKS)
    assert ("api.stage", "addon.blender.stage.model") in EDGES
    assert {feature_of(module) for module, _ in EDGES} == {None, *FEATURES}


def test_imports_run_down_the_layers():
    crossing = [(a, b) for a, b in EDGES if layer_of(a) != layer_of(b)]
    assert [(a, b) for a, b in crossing if RANKS[layer_of(b)] >= RANKS[layer_of(a)]] == []


def test_the_interfaces_reach_blenders_data_through_the_api():
    inward = [(a, b) for a, b in EDGES if RANKS[layer_of(a)] > RANKS["api"] and layer_of(b) == "addon.blender"]
    assert [(a, b) for a, b in inward if b.split(".")[2] not in ("props", "draw")] == []


@pytest.mark.parametrize(
    ("layers", "forbidden"), [(("addon.core", "addon.io", "cli"), BLENDER), (RANKS, {"panostage"})]
)
def test_the_mathematics_knows_no_blender_and_the_extension_imports_itself_relatively(layers, forbidden):
    modules = [module for module in PATHS if layer_of(module) in layers]
    assert [module for module in modules if forbidden.intersection(foreign_imports(module))] == []


def test_there_is_no_cycle_between_packages_or_modules():
    """An import counts between the two children of the deepest package that holds both of its ends."""
    graph = defaultdict(set)
    for module, imported in EDGES:
        start, end = module.split("."), imported.split(".")
        depth = next((index for index, (a, b) in enumerate(zip(start, end, strict=False), 1) if a != b), None)
        if depth:
            graph[".".join(start[:depth])].add(".".join(end[:depth]))
    assert "addon.blender.common" in graph["addon.blender.stage"]
    TopologicalSorter(graph).prepare()


def test_no_feature_imports_another():
    assert [(a, b) for a, b in EDGES if feature_of(a) and feature_of(b) not in (None, feature_of(a))] == []


def test_shared_code_imports_no_feature():
    """Only what puts the product together may: the API, the interfaces, and `props` and `draw` below them."""
    shared = [(a, b) for a, b in EDGES if a.startswith("addon") and not feature_of(a)]
    assert [(a, b) for a, b in shared if feature_of(b) and a.split(".")[2] not in ("props", "draw")] == []


def test_no_class_name_has_two_meanings():
    homes = defaultdict(list)
    for module, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ClassDef):
                homes[node.name.lstrip("_")].append(module)
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}


def test_stored_keys_are_declared_once():
    stored = set(re.findall(r'"(panostage_\w+)"', PATHS["addon.blender.common.keys"].read_text(encoding="utf-8")))
    spelling = {
        module
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Constant) and node.value in stored
    }
    assert spelling == {"addon.blender.common.keys"}


def test_no_api_module_hides_a_function():
    """Importing a module binds its name in the package, over a function of that name."""
    from panostage import api

    assert {module.removeprefix("api.") for module in PATHS}.isdisjoint(api.__all__)


def test_the_package_and_its_help_load_no_blender():
    code = "import sys, panostage.api, panostage.cli as c; c.main(['--help']); sys.exit('bpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-P", "-c", code], capture_output=True).returncode == 0


def test_versions_agree():
    project, manifest = (
        tomllib.loads((ROOT / name).read_text()) for name in ("pyproject.toml", "blender_manifest.toml")
    )
    assert project["project"]["version"] == manifest["version"] == panostage.__version__
