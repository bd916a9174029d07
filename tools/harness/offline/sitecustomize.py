"""Python imports this as it starts, when its folder is on ``PYTHONPATH``."""

import loopback_guard  # type: ignore[import-not-found]

loopback_guard.install()
