"""``plumewatch run``: the whole chain on files, without servers."""
