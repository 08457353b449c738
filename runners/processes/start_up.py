"""What shortens the start and the end of a process of our own."""

import atexit
import gc
import sys
from importlib import import_module


def prepare_to_import() -> None:
    # Importing makes many objects that stay, which the collector would walk over and over.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)

    # Pyomo watches for SciPy's import, and then adds scipy.stats, which takes as long as the rest.
    from pyomo.common import dependencies

    import_module("numpy")  # whose import it must see, to know NumPy's numbers
    finders = sys.meta_path.copy()
    sys.meta_path[:] = (each for each in finders if type(each).__module__ != dependencies.__name__)
    try:
        import_module("scipy")
    finally:
        sys.meta_path[:] = finders
