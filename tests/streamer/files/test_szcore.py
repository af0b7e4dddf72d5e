import pytest

from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.szcore import Seizure, read_events, write_events


@pytest.mark.parametrize("seizures", [[], [Seizure(1.5, 20, ("=F7", "T7")), Seizure(100, 3)]])
def test_what_is_written_is_read(tmp_path, seizures):
    write_events(tmp_path / "events.tsv", seizures, 600, None)
    assert read_events(tmp_path / "events.tsv") == seizures


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("onset\tduration\teventType\n1.5\t20\tsz_foc_ia\n0\t600\tbckg\n", "utf-8"),
        ("Patient 3\r\n\r\nOnset;Duration;EventType\r\n1,5;20;SZ\r\n;;\r\n", "utf-16"),
        ("duration,onset,trial_type\n20,1.5,Seizure\nn/a,7,blink\n", "utf-8-sig"),
    ],
)
def test_other_spellings(tmp_path, text, encoding):
    (tmp_path / "events.tsv").write_bytes(text.encode(encoding))
    assert read_events(tmp_path / "events.tsv") == [Seizure(1.5, 20)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no header"),
        ("onset\tduration\n1\t2\n", "line 1: .* eventType"),
        ("onset\tduration\teventType\n1\tn/a\tsz\n", "line 2: duration 'n/a'"),
        ("onset\tduration\teventType\n1,143\t2\tsz\n", "line 2: the comma"),
        ("onset\tduration\teventType\n#N/A\t2\tsz\n", "line 2: onset '#N/A'"),
        ("onset\tduration\teventType\n1 2 sz\n", "line 2: 1 cells"),
    ],
)
def test_what_cannot_be_trusted_is_refused(tmp_path, text, cause):
    (tmp_path / "events.tsv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_events(tmp_path / "events.tsv")
