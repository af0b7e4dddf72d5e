import pytest

from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.formats import open_recording
from entrowatch.streamer.text import read_lines, read_text
from entrowatch.streamer.validation import read_toml


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_text_reads_the_same_however_it_was_saved(tmp_path, encoding, end):
    text = 'unit = "µV"\n# Größe … à\n'
    (tmp_path / "a").write_bytes(text.replace("\n", end).encode(encoding))
    assert read_text(tmp_path / "a", garbled=pytest.fail) == text


@pytest.mark.parametrize(
    ("word", "encoding"),
    [("Приступ", "cp1251"), ("Κρίση", "cp1253"), ("発作です", "cp932"), ("癫痫", "gbk"), ("Głowa", "cp1250")],
)
def test_another_code_page_is_reported(tmp_path, word, encoding):
    settings = tmp_path / "a.toml"
    table = tmp_path / "a.csv"
    settings.write_text(f'message = "{word}"', encoding)
    with pytest.raises(InputError, match="save it as UTF-8"):
        read_toml(settings)
    settings.write_text(f"step = 1 # {word}", encoding)
    assert read_toml(settings) == {"step": 1}
    for saved_as, count in ((encoding, 1), ("utf-8", 0), ("utf-16", 0)):
        table.write_text(f"Cz,{word}\n1,2\n4,3\n", saved_as)
        assert sum("save it as UTF-8" in warning for warning in open_recording(table, 250).warnings) == count


def test_an_endless_line_is_refused(tmp_path):
    (tmp_path / "a").write_text("1," * 100_000)
    with pytest.raises(InputError, match="line of more than 100000"):
        list(read_lines(tmp_path / "a"))
