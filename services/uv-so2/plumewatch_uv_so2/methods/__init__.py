"""The retrieval methods. Each module here is one, and is found by its file name.

`plumewatch_uv_so2.retrieval.Method` names the three functions that a method has. It may also have
``retrieves_height(settings)``, the ``WINDOW_NM`` to record, and its own default ``PROFILES``. An
underscore in the file's name is a hyphen in the method's.
"""

import pkgutil


def method_names() -> list[str]:
    """The names that ``--method`` takes. This imports none of the methods."""
    return sorted(module.name.replace("_", "-") for module in pkgutil.iter_modules(__path__))
