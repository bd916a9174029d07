"""Which of the files in a folder or a bucket are worth a look."""

from pathlib import PurePath

# Downloads in progress, and what lies beside data without being any.
_IGNORED_SUFFIXES = {
    *(".part", ".partial", ".filepart", ".crdownload", ".download", ".tmp", ".temp", ".aria2"),
    *(".csv", ".geojson", ".html", ".json", ".log", ".md", ".pdf", ".toml", ".txt", ".xml"),
    *(".db", ".ini", ".jpg", ".png", ".md5", ".sha1", ".sha256", ".cdl", ".idx"),
}


def may_be_data(relative: PurePath) -> bool:
    """By its path within the folder. What is hidden is passed over too."""
    hidden = any(part.startswith(".") for part in relative.parts)
    return not hidden and relative.suffix.lower() not in _IGNORED_SUFFIXES
