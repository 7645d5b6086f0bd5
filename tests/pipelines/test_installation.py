import ctypes
import importlib.metadata
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pyg_epm
from pyg_epm._checks import require

# Runs one small kernel. Importing the measures and the transform sets up the cache of all the others.
SCRIPT = """
import pathlib, scipy.sparse, pyg_epm, pyg_epm.graph
try:
    pathlib.Path(pyg_epm.__file__).with_name("probe").touch()
except PermissionError:
    print("read-only")
pyg_epm.polarization, pyg_epm.GrayZoneAugment, pyg_epm.embed
data = pyg_epm.as_signed_data(scipy.sparse.csr_array([[0, -1], [0, 0]]))
print(pyg_epm.graph.signed_graph(data).largest_component().tolist())
"""
PR_CAPBSET_DROP, CAP_DAC_OVERRIDE = 24, 1


def obey_file_modes():
    """Root writes anywhere. Give that right up, for the program that this child is about to become."""
    if os.geteuid() == 0:
        ctypes.CDLL(None).prctl(PR_CAPBSET_DROP, CAP_DAC_OVERRIDE, 0, 0, 0)


@pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's capabilities and cache folder")
@pytest.mark.parametrize("home_is_writable", [True, False])
def test_kernels_run_from_a_read_only_package(home_is_writable, tmp_path):
    site, home = tmp_path / "site", tmp_path / "home"
    shutil.copytree(Path(pyg_epm.__file__).parent, site / "pyg_epm", ignore=shutil.ignore_patterns("__pycache__"))
    home.mkdir()
    locked = [site, *site.rglob("*"), *([] if home_is_writable else [home])]
    environment = {key: value for key, value in os.environ.items() if key not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    try:
        for path in locked:
            path.chmod(0o555)
        done = subprocess.run(
            [sys.executable, "-c", SCRIPT],
            cwd=site,
            env={**environment, "HOME": str(home)},
            preexec_fn=obey_file_modes,
            capture_output=True,
            text=True,
        )
    finally:
        for path in locked:
            path.chmod(0o755)
    assert done.stdout.splitlines() == ["read-only", "[0, 1]"], done.stderr
    assert bool(list(home.rglob("*.nbi"))) == home_is_writable


@pytest.mark.parametrize(("module", "extra"), [("matplotlib.figure", "plot"), ("openpyxl", "excel"), ("dask", "dask")])
def test_a_missing_extra_gives_the_command_that_installs_it(module, extra, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf'pip install "\.\[{extra}\]"'):
        require(module, extra)
    assert extra in importlib.metadata.metadata("pyg-epm").get_all("Provides-Extra")
