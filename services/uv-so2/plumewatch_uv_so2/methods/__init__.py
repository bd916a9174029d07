"""The retrieval methods. Each module here is one, and is found by its file name.

A method has ``retrieve_row(row, settings) -> RowResult`` (see `plumewatch_uv_so2.row`), and
``windows_nm(settings)``. An underscore in the file's name is a hyphen in the method's.
"""

import pkgutil


def method_names() -> list[str]:
    """The names that ``--method`` takes. This imports none of the methods."""
    return sorted(module.name.replace("_", "-") for module in pkgutil.iter_modules(__path__))
