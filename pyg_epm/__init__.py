"""Find the camps of a signed network, measure its polarization and mitigate it, with PyTorch Geometric.

The names in ``__all__`` are the public API. As in PyG, ``transforms``, ``datasets``, ``metrics`` and ``functional``
offer them by kind. Every other module is private and may change.
"""

import sys as _sys

from lazy_loader import attach_stub as _attach_stub

from pyg_epm import _old_modules

__version__ = "0.3.0"

# The stub beside this file lists the public names. Each is imported on first use, so a program pays for what it calls.
__getattr__, __dir__, __all__ = _attach_stub(__name__, __file__)


def _is_command_line() -> bool:
    program = _sys.argv[0] if _sys.argv else ""
    if program == "-m":  # What argv holds while `python -m` still looks for its module.
        return "pyg_epm" in _sys.orig_argv
    return program.endswith(("pyg-epm", "pyg-epm.exe"))


_old_modules.keep_importable()

# Each transform registers its functional name with PyG. That imports torch, which takes seconds, and Python imports the
# package before any code of the command runs. So only this test can keep `pyg-epm --help` instant.
if not _is_command_line():
    from pyg_epm import transforms as transforms
