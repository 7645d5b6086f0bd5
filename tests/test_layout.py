import graphlib
import importlib
import importlib.metadata
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from torch.utils.data import IterDataPipe

import pyg_epm

PACKAGE = Path(pyg_epm.__file__).parent
# From the top down. A module may import from its own layer and from those below.
LAYERS = [
    {"__main__", "cli"},
    {"report"},
    {"studies"},
    {"datasets"},
    {"io"},
    {"transforms"},
    {"metrics", "functional"},
    {"ranking"},
    {"mitigation"},
    {"models"},
    {"camps"},
    {"measure"},
    {"linalg"},
    {"graph"},
    {path.stem for path in PACKAGE.glob("_[a-z]*.py")},
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}


@pytest.mark.parametrize("part", sorted(DEPTH))
def test_imports_point_down(part):
    sources = [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]
    imported = {
        name for path in sources for name in re.findall(r"(?:from|import) pyg_epm\.(\w+)", path.read_text("utf-8"))
    }
    assert sources
    assert [name for name in imported if DEPTH[name] < DEPTH[part]] == []


def test_no_modules_import_each_other_in_a_circle():
    sources = {".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path for path in PACKAGE.rglob("*.py")}
    imports = {}
    for module, path in sources.items():
        found = re.findall(r"from (pyg_epm[\w.]*) import (\([^)]*\)|.*)", path.read_text("utf-8"))
        names = {f"{home}.{name}" for home, listed in found for name in re.findall(r"\w+", listed)}
        imports[module] = (names | {home for home, _ in found}) & sources.keys() - {module}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(sources)


def test_importing_the_package_loads_no_heavy_library_that_pyg_does_not():
    script = "import sys, torch_geometric; known = set(sys.modules); import pyg_epm; print(*set(sys.modules) - known)"
    loaded = subprocess.run([sys.executable, "-c", script], check=True, capture_output=True, text=True).stdout.split()
    assert not {"sklearn", "pandas", "networkx", "pyamg", "matplotlib", "torchmetrics"} & set(loaded)


@pytest.mark.parametrize("folder", sorted(path.parent for path in PACKAGE.rglob("__init__.py")), ids=lambda f: f.name)
def test_no_folder_is_crowded(folder):
    assert len(list(folder.glob("[!_]*.py")) + list(folder.glob("_[!_]*.py"))) <= 13


@pytest.mark.parametrize("kind", ["transforms", "datasets", "metrics", "functional"])
def test_a_public_subpackage_offers_the_packages_own_objects(kind):
    module = importlib.import_module(f"pyg_epm.{kind}")
    home = [name for name in pyg_epm.__all__ if getattr(pyg_epm, name).__module__.startswith(module.__name__)]
    assert set(home) <= set(module.__all__)
    assert [name for name in module.__all__ if getattr(module, name) is not getattr(pyg_epm, name)] == []


def test_every_transform_has_its_functional_name():
    names = [re.sub(r"(?<!^)(?=[A-Z])", "_", name).lower() for name in pyg_epm.transforms.__all__]
    assert set(names) <= set(IterDataPipe.functions)


def test_every_library_that_the_source_imports_is_declared():
    project = tomllib.loads((PACKAGE.parent / "pyproject.toml").read_text())["project"]
    extras = [project["optional-dependencies"][name] for name in ("plot", "excel", "parquet", "dask")]
    declared = {re.match(r"[\w-]+", each)[0] for group in (project["dependencies"], *extras) for each in group}

    source = "\n".join(path.read_text("utf-8") for path in PACKAGE.rglob("*.py"))
    imported = set(re.findall(r"^ *(?:import|from(?= \S+ import)) (\w+)", source, re.MULTILINE))
    providers = importlib.metadata.packages_distributions()
    needed = {providers[name][0].lower().replace("_", "-") for name in imported - {"pyg_epm", *sys.stdlib_module_names}}
    assert needed <= declared
