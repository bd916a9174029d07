"""What a file is that no reader knows, where its first bytes show it."""

import re

_NOT_UNPACKED = {
    b"\x28\xb5\x2f\xfd": "Zstandard",
    b"\x1f\x9d": "compress (.Z)",
    b"7z\xbc\xaf\x27\x1c": "7-Zip",
    b"Rar!\x1a\x07": "RAR",
    b"\x04\x22\x4d\x18": "LZ4",
    b"LZIP": "lzip",
}
_WORDS_OF_ERRORS = re.compile(
    rb"error|exception|denied|unauthori[sz]ed|forbidden|not found|expired|invalid|unavailable"
    rb"|too many requests|bad (request|gateway)|time-?out|\"(detail|message|fault)\"\s*:"
)


def cause(head: bytes) -> str | None:
    """Why a file that starts like this cannot be read, if there is more to say than "unknown".

    The text is never quoted: a server's answer may repeat a password.
    """
    if not head:
        return "the file is empty"
    if not head.strip(b"\0"):
        return "it begins with nothing but zeros, so the download or the copy did not finish"
    for signature, name in _NOT_UNPACKED.items():
        if head.startswith(signature):
            return f"it is packed with {name}; unpack it first"
    if head.startswith(b"\x89HDF") and not head.startswith(b"\x89HDF\r\n\x1a\n") and head[8:]:
        return "its line endings were changed; transfer it again in binary mode"
    text = head.removeprefix(b"\xef\xbb\xbf").lstrip().lower()
    if text.startswith(b"version https://git-lfs"):
        return "it is a Git LFS pointer, not the data; run 'git lfs pull'"
    if text.startswith(b"http/"):
        return "it begins with HTTP headers, so the download failed or was saved with 'curl -i'"
    if re.match(rb"(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)*<(!doctype html|html|head)", text, re.DOTALL):
        return "not a format that Plumewatch reads: it is a web page, so the download failed"
    if b"\0" not in head and _WORDS_OF_ERRORS.search(text[:500]):
        return "it is a server's error message, so the download failed"
    return None
