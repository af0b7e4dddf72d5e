import pytest

from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.formats import open_recording
from entrowatch.streamer.text import decode, read_lines, read_text
from entrowatch.streamer.validation import read_toml


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_text_reads_the_same_however_it_was_saved(tmp_path, encoding, end):
    text = 'unit = "µV"\n# Größe … à\n'
    (tmp_path / "a").write_bytes(text.replace("\n", end).encode(encoding))
    doubtful = []
    assert read_text(tmp_path / "a", garbled=doubtful.append) == text
    assert doubtful == (["# Größe … à\n"] if encoding == "cp1252" else [])


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("word", ["µV", "°C", "½", "€", "×", "ÅÄÖ", "±5 µV", "“x” – y", ""])
def test_short_and_odd_texts_are_not_taken_for_another_encoding(tmp_path, word, encoding):
    assert decode(word.encode(encoding)) == word
    for text in (f'message = "{word}"\n', f"Cz,{word}\n", f"-1;-2\n{word}\n"):
        (tmp_path / "a").write_bytes(text.encode(encoding))
        assert read_text(tmp_path / "a") == text


@pytest.mark.parametrize(
    ("content", "text"),
    [
        ("µV\n".encode() + "°C\n".encode("cp1252"), "µV\n°C\n"),
        (b"1,2\n" * 5000 + b"\xb5V", "1,2\n" * 5000 + "µV"),
        ("Cz\n1\n23".encode("utf-16")[:-1], "Cz\n1\n2\ufffd"),
        (b"Cz,\x80\x81\n", "Cz,€\ufffd\n"),
        ("0.1,隔偿单串隔偿单串隔偿单,,0\n".encode() * 99, "0.1,隔偿单串隔偿单串隔偿单,,0\n" * 99),
        ("".encode("utf-16"), ""),
        (("\U0001f634" * 999).encode("utf-16"), "\U0001f634" * 999),
    ],
    ids=["mixed", "late", "cut short", "undefined byte", "dense Chinese", "empty", "surrogate pairs"],
)
def test_a_file_that_is_hard_to_guess_from_its_start_is_read(tmp_path, content, text):
    (tmp_path / "a").write_bytes(content)
    assert read_text(tmp_path / "a") == text


@pytest.mark.parametrize(
    ("word", "encoding"),
    [
        ("Приступ", "cp1251"),
        ("Κρίση", "cp1253"),
        ("発作です", "cp932"),
        ("癫痫", "gbk"),
        ("Głowa", "cp1250"),
        ("zamknięte", "cp1250"),
    ],
)
def test_another_code_page_is_reported(tmp_path, caplog, word, encoding):
    settings = tmp_path / "a.toml"
    table = tmp_path / "a.csv"
    settings.write_text(f'message = "{word}"', encoding)
    read_toml(settings)
    settings.write_text(f"step = 1 # {word}", encoding)
    assert read_toml(settings) == {"step": 1}
    (warning,) = caplog.messages
    assert "'message = " in warning and "save it as UTF-8" in warning
    for saved_as, count in ((encoding, 1), ("utf-8", 0), ("utf-16", 0)):
        table.write_text(f"Cz,{word}\n1,2\n4,3\n", saved_as)
        assert sum("save it as UTF-8" in warning for warning in open_recording(table, 250).warnings) == count


def test_an_endless_line_is_refused(tmp_path):
    (tmp_path / "a").write_text("1," * 100_000)
    with pytest.raises(InputError, match="line of more than 100000"):
        list(read_lines(tmp_path / "a"))
