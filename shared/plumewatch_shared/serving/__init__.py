"""What the five services share: the bus, the job store, the worker loop and the HTTP base.

Nothing here loads the scientific libraries. They belong in child processes, which come and go,
so that an idle service is small.
"""
