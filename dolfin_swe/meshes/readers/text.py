"""Text files as any system saves them: with any line ends, byte order mark and encoding."""

import codecs
import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path

_UTF16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


def read_text(path: Path) -> str:
    """The text in UTF-8, UTF-16 or Latin-1, with a line feed at the end of each line."""
    return _decoded(path.read_bytes())


def plain_bytes(path: Path) -> bytes:
    """A text file as `read_text` gives it, in UTF-8; a binary file as it is."""
    content = path.read_bytes()
    is_binary = b"\0" in content and not content.startswith(_UTF16_MARKS)
    return content if is_binary else _decoded(content).encode()


@contextlib.contextmanager
def alone(name: str, content: bytes) -> Iterator[Path]:
    """A temporary file with this content, in a folder that holds nothing else."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        path.write_bytes(content)
        yield path


def _decoded(content: bytes) -> str:
    try:
        text = content.decode("utf-16" if content.startswith(_UTF16_MARKS) else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    return text.replace("\r\n", "\n").replace("\r", "\n")
