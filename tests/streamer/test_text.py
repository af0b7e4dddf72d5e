import pytest

from streamer.errors import InputError
from streamer.text import read_lines, read_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_text_reads_the_same_however_it_was_saved(tmp_path, encoding, end):
    text = 'unit = "µV"\n# Größe … à\n'
    (tmp_path / "a").write_bytes(text.replace("\n", end).encode(encoding))
    assert read_text(tmp_path / "a") == text


def test_an_endless_line_is_refused(tmp_path):
    (tmp_path / "a").write_text("1," * 100_000)
    with pytest.raises(InputError, match="line of more than 100000"):
        list(read_lines(tmp_path / "a"))
