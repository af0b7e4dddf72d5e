"""The cache of a run gives what its files give, however it was made and whatever has happened to it."""

import json
import logging
import os
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import entrowatch
from entrowatch.monitor.engine.engine import Engine
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.report import drawing, events, numbers, write_report
from entrowatch.monitor.report.overview import Overview
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.runs.writer import RunWriter
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.viewmodel import cache, parts
from entrowatch.monitor.viewmodel import review as review_module
from entrowatch.monitor.viewmodel.review import review_run
from entrowatch.monitor.viewmodel.trends import WHOLE_BUDGET, PagedTrends, Trends
from entrowatch.streamer.files.xdf import index
from entrowatch.streamer.files.xdf.writer import XdfRecorder
from entrowatch.streamer.items import Chunk, Command
from tests.platforms import posix_only
from tests.reviewed import say
from tests.support import ROOT, patient, stream_info

SECONDS = 180
NAMES = ("baselines", "clinical", "index", "measures")
RULE = {"measure": "entropy", "baseline": "ratio", "below": 0.3}


def save_live_run(folder, overrides=None, seconds=SECONDS, after_each=lambda session: None):
    """A seizure on six channels, with a gap after which one of them is missing."""
    settings = load_settings(overrides={"rules.mine": RULE, **(overrides or {})})
    source = patient("focal")
    names = ["F7", "T7", "P7", "F8", "T8", "P8"]
    samples = source.read(0, SECONDS * 256)[:, [source.info.channel_names.index(name) for name in names]]
    whole, fewer = stream_info(256, names), stream_info(256, names[:5])
    items = [Command(0, "clock", {"at": 0.0, "time_of_day": "2026-03-01T22:00:00+01:00"})]
    # These are the chunks in which a review judges a recording. A new baseline is drawn from the start of its chunk.
    for time in (*np.arange(0, min(seconds, 150), 2.5).tolist(), *np.arange(155, seconds, 2.5).tolist()):
        if time in (20, 40):
            items.append(Command(time, "mark_channel", {"channel": "T8", "bad": time == 20}))
        info = whole if time < 150 else fewer
        items.append(Chunk(info, time, samples[round(256 * time) :][:640, : len(info.channels)]))
    consumers = []
    session = SimpleNamespace(settings=settings, unfinished=[], attach=lambda name, add: consumers.append(add))
    session.consumers = [SimpleNamespace(dropped=0, failure="")]
    with RunWriter(folder, settings, {"stream": "test"}) as writer, XdfRecorder(folder / "raw.xdf") as recorder:
        live_cache = cache.LiveCache(session, folder)
        for update in map(Engine(settings).push, items):
            recorder.write(update.item)
            writer.write(update)
            consumers[0](update)
            after_each(session)
    live_cache.close()
    return folder


@pytest.fixture(scope="module", autouse=True)
def short_parts():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cache, "_PART_SECONDS", 40.0)
        patch.setattr(index, "_GROWING_BYTES", 100_000)
        yield


@pytest.fixture(scope="module")
def saved(tmp_path_factory, short_parts):
    return save_live_run(tmp_path_factory.mktemp("live") / "run")


@pytest.fixture
def run(saved, tmp_path):
    return shutil.copytree(saved, tmp_path / "run")


def shown(folder):
    """All the numbers that a review and the report draw of a run."""
    review = review_run(Run(folder))
    while review.history.computed_to or not review.is_loaded:
        review.load(100)
    history = review.history
    assert not (review.problem or history.why_not_computed)
    stores = [*history.all_trends, *filter(None, (history.trends.supplement, history.limit_trends.supplement))]
    drawn = {
        (number, name, most): store.series(name, 0, SECONDS, most, store.channels).values
        for number, store in enumerate(stores)
        for name in store.names
        for most in (1000, 50)
    }
    overview = Overview(Run(folder), 0, SECONDS)
    drawn |= {name: overview.mean(name) for name in overview.measures}
    drawn["candidates"] = [(each.start, each.stop, each.score) for each in history.events.ranked_candidates()]
    drawn["since"] = [since for _, (_, since) in sorted(history.known_limits.items())]
    return drawn | {"samples": history.samples(history.info, 40_000, 41_000)}


def assert_same(one, other):
    assert one.keys() == other.keys()
    for key in one:
        np.testing.assert_allclose(one[key], other[key], rtol=1e-4, atol=1e-4, err_msg=str(key))


@pytest.fixture(scope="module")
def uncached(saved, tmp_path_factory):
    folder = shutil.copytree(saved, tmp_path_factory.mktemp("uncached") / "run", ignore=lambda *_: [cache.FOLDER])
    return shown(folder)


def shown_from_cache_alone(folder):
    def refuse(*arguments):
        raise AssertionError("it was computed again")

    with pytest.MonkeyPatch.context() as patch:
        for owner, name in ((parts.Part, "of"), (parts.ClinicalParts, "of_chunk"), (index.XdfIndex, "scan")):
            patch.setattr(owner, name, refuse)
        patch.setattr(review_module, "play", refuse)
        return shown(folder)


def test_a_live_run_saves_all_that_its_review_would_compute(run, uncached):
    assert sorted(path.name for path in (run / "cache").iterdir()) == list(NAMES)
    assert any("baseline" in key[1] and np.isfinite(values).any() for key, values in uncached.items())
    assert_same(shown_from_cache_alone(run), uncached)


def test_the_cached_clinical_trends_lack_a_side_while_its_middle_electrode_is_marked_as_bad(run):
    review = review_run(Run(run))
    while review.history.computed_to:
        review.load(100)
    right = review.history.kinds["spectrogram"].finest("right", 10, 50, 100)
    assert right.times[np.isnan(right.values[:, 0])].tolist() == list(range(21, 40, 2))


def cut_short(path):
    os.truncate(path, path.stat().st_size * 2 // 3)


def change_a_byte(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


def double(path):
    path.write_bytes(2 * path.read_bytes())


def fill_with_nonsense(path):
    path.write_bytes(b"\xff" * 99)


def forge(path):
    """The right key and checksum, on a table with too few columns."""
    path.unlink()
    file = cache.CacheFile(path.parent.parent, path.name)
    file.add(parts.Part.of(Steps(np.arange(1.0, 4), ("F7", "T7"), {"seizure_score": np.ones((3, 1))})))
    file.flush()


@pytest.mark.parametrize("damage", [cut_short, change_a_byte, double, fill_with_nonsense, forge])
def test_a_damaged_cache_is_mended(run, uncached, damage):
    for name in NAMES:
        damage(run / "cache" / name)
    assert_same(shown(run), uncached)
    assert_same(shown_from_cache_alone(run), uncached)


def test_the_cache_of_another_run_or_version_is_not_used(run, uncached, tmp_path, monkeypatch):
    other = save_live_run(tmp_path / "other", {"analysis.window": 1.25}, seconds=20)
    shutil.copytree(other / "cache", run / "cache", dirs_exist_ok=True)
    assert_same(shown(run), uncached)
    monkeypatch.setattr(cache, "_program_version", list)
    with pytest.raises(AssertionError, match="computed again"):
        shown_from_cache_alone(run)


def test_after_a_crash_the_cache_shows_no_more_and_no_less_than_the_files(run, tmp_path):
    header = json.loads((run / "run.json").read_text())
    del header["measures_size"], header["alerts_size"]
    cut_short(run / "measures.csv")  # The cache of the measures is now ahead of them, and that of the EEG behind.
    cut_short(run / "cache" / "clinical")
    (run / "run.json").write_text(json.dumps(header | {"finished": False, "duration": 100}))
    plain = shutil.copytree(run, tmp_path / "plain", ignore=lambda *_: [cache.FOLDER])
    assert_same(shown(run), shown(plain))
    assert (run / "cache/measures").stat().st_size > (plain / "cache/measures").stat().st_size


def test_a_folder_that_cannot_be_written_to_opens(run, uncached):
    shutil.rmtree(run / "cache")
    (run / "cache").write_text("Root may write anywhere, but not into a file")
    assert_same(shown(run), uncached)


@posix_only("symbolic links without a privilege")
def test_nothing_is_written_through_a_link(run, tmp_path):
    shutil.rmtree(run / "cache")
    (run / "cache").symlink_to(tmp_path)
    (tmp_path / "measures").write_text("mine")
    Overview(Run(run), 0, SECONDS)
    assert (tmp_path / "measures").read_text() == "mine"


def test_a_live_cache_gives_its_room_to_the_recording(tmp_path, monkeypatch):
    def fill_disk(session):
        if (tmp_path / "run/cache").exists():
            monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=1 << 20))

    assert not (save_live_run(tmp_path / "run", seconds=100, after_each=fill_disk) / "cache").exists()


def test_a_live_cache_that_misses_an_update_has_no_hole(tmp_path, uncached):
    updates = iter(range(1000))

    def drop(session):
        session.consumers[0].dropped += next(updates) == 30

    run = save_live_run(tmp_path / "run", after_each=drop)
    with pytest.raises(AssertionError, match="computed again"):
        shown_from_cache_alone(run)
    assert_same(shown(run), uncached)


def test_the_report_is_the_same_without_the_cache_and_verdicts_are_not_in_it(run, monkeypatch):
    drawn = []

    def describe(figure, title, caption, use_palette=False):
        drawn.extend(cell for _, rows in numbers.tables_of(figure) for row in rows for cell in row)
        return drawing.Picture(title, caption, str)

    monkeypatch.setattr(drawing, "render", describe)
    monkeypatch.setattr(events, "MAX_EEG_PAGES", 1)
    before = {name: (run / "cache" / name).read_bytes() for name in NAMES}
    say(run, "reject", 0, text="chewing")
    with_cache = write_report(run).read_text(encoding="utf-8")
    assert "chewing" in with_cache
    assert before == {name: (run / "cache" / name).read_bytes() for name in NAMES}
    shutil.rmtree(run / "cache")
    assert write_report(run).read_text(encoding="utf-8") == with_cache
    # The clinical trends are computed in single precision, and their last digit depends on the size of the chunks.
    first, second = np.reshape([cell for cell in drawn if not isinstance(cell, str)], (2, -1))
    np.testing.assert_allclose(first, second, rtol=1e-4, atol=1e-4)


@given(st.floats(-50, 900), st.floats(1, 900), st.sampled_from([3000, 500, 100]), st.integers(1, 999))
def test_paged_trends_read_like_those_that_hold_everything(start, length, most, size):
    random = np.random.default_rng(size)
    times = 0.3125 * np.delete(np.arange(1, 3000), np.s_[700:1900])
    values = {name: random.integers(9, size=(len(times), 2)) / 1.0 for name in ("entropy", "artefacts")}
    values["entropy"][random.random(len(times)) < 0.3] = np.nan
    whole = parts.Part.of(Steps(times, ("a", "b"), values))
    paged = PagedTrends(0.3125, 1000, WHOLE_BUDGET, lambda first, last: whole.between(first, last).steps)
    for first in range(0, 1000, size):
        for steps in whole.between(first, first + size).steps:
            paged.add_sums(PagedTrends.sums_of(steps, 0.3125))
    plain = Trends(0.3125, 1000, WHOLE_BUDGET)
    plain.add(whole.steps[0])
    for name in values:
        one, other = (each.series(name, start, start + length, most, ["b"]) for each in (paged, plain))
        if other.width <= 5:
            np.testing.assert_array_equal(one.values[np.isfinite(one.values)], other.values[np.isfinite(other.values)])
            assert (one.start, one.width) == (other.start, other.width) or np.isnan(other.values).all()
        np.testing.assert_array_equal(paged.at(start, ["b"])[name], plain.at(start, ["b"])[name])


def warnings_of(folder, caplog):
    """Those of a review, which must be those of ``read_run``."""
    caplog.clear()
    with caplog.at_level(logging.WARNING):
        entrowatch.read_run(folder, stop=1)
    assert caplog.messages == review_run(Run(folder)).warnings
    return " ".join(caplog.messages)


def test_a_changed_table_gets_a_warning_and_is_shown_as_it_now_is(run, uncached, caplog):
    table = run / "measures.csv"
    text = table.read_text()
    table.write_text(text, encoding="utf-8-sig", newline="\r\n")
    assert not warnings_of(run, caplog)
    row = next(line for line in text.splitlines() if line.startswith("50,F7,0."))
    table.write_text(text.replace(row, row.replace("F7,0.", "F7,9.")))
    assert "measures.csv has been changed" in warnings_of(run, caplog)
    assert np.nanmax(shown(run)[0, "entropy", 1000]) > 9 > np.nanmax(uncached[0, "entropy", 1000])


def test_an_emptied_or_shortened_alert_log_is_no_quiet_night(run, caplog):
    log = run / "alerts.jsonl"
    log.write_bytes(b"".join(log.read_bytes().splitlines(keepends=True)[:-1]))
    assert "alerts.jsonl has been changed" in warnings_of(run, caplog)
    log.write_bytes(b"")
    assert "It has fewer seizures than events.tsv (0 against 1)" in write_report(run).read_text(encoding="utf-8")


@pytest.mark.parametrize("release", ["examples", "examples-0.2"])
def test_a_run_of_an_older_release_gets_the_warnings_too(release, tmp_path, caplog):
    run = shutil.copytree(ROOT / "tests/released" / release / "live", tmp_path / "run")
    assert "changed" not in warnings_of(run, caplog)
    (run / "alerts.jsonl").write_bytes(b"")
    (run / "measures.csv").write_text((run / "measures.csv").read_text().replace(",0.", ",."), newline="\r\n")
    warnings = warnings_of(run, caplog)
    assert "alerts.jsonl has been changed" in warnings
    assert "measures.csv has been changed" in warnings
