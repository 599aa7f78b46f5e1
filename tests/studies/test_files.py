import csv
import io
import json
import math
from html.parser import HTMLParser

import pytest

from bitwalk import InputError, Problem, Study, __version__
from bitwalk.studies.charts import Chart, Panel, Series
from bitwalk.studies.folder import write_files
from bitwalk.studies.study import Summary

NAME = '=1+1 <script>x</script> $\\frac{$ "漢'


class Tags(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.names, self.addresses, self.text = set(), [], ""
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.names.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def study():
    rows = [
        {"signal": NAME, "bits": 8, "ratio": math.nan},
        {"signal": "b", "bits": 9, "ratio": -1.0},
    ]
    panels = (
        Panel("bits", "signal", (Series.of(NAME, rows, "bits", "signal"),), ""),
        Panel("bits", "ratio", (Series.of("nothing to show", rows, "bits", "ratio"),)),
    )
    return Study(
        kind="bits",
        problem=Problem(T=1, sde="dX = dW", output="X < 1", initial={"X": 0}, name=NAME),
        seed=7,
        eps=0.1,
        converged=True,
        seconds=1.0,
        warnings=(NAME,),
        recommendation=NAME,
        tables={"widths": tuple(rows)},
        _summary=Summary((NAME,), ((NAME,),), 1, NAME),
        _charts=(Chart("widths", "Widths", NAME, panels),),
    )


@pytest.fixture(scope="module")
def files(study, tmp_path_factory):
    return study.save(tmp_path_factory.mktemp("out") / "new" / "folder")


def test_the_report_stands_alone_and_keeps_text_as_text(study, files):
    for page in (files["report.html"].read_text("utf-8"), study._repr_html_()):
        tags = Tags(page)
        assert "img" in tags.names
        assert "script" not in tags.names
        assert all(address.startswith("data:") for address in tags.addresses)
        assert tags.text.count(NAME) >= 7


def test_the_data_carry_seed_and_version_and_no_formula(files):
    first, second = csv.DictReader(io.StringIO(files["widths.csv"].read_text("utf-8")))
    assert first["signal"] == first["problem"] == f"'{NAME}"
    assert (first["ratio"], second["ratio"]) == ("", "-1.0")
    assert (first["seed"], first["version"]) == ("7", __version__)
    data = json.loads(files["data.json"].read_bytes())
    assert (data["seed"], data["version"], data["problem"]) == (7, __version__, NAME)
    assert data["tables"]["widths"][0]["ratio"] is None


def test_figures_show_names_as_they_are(study, files):
    assert files["widths.png"].read_bytes().startswith(b"\x89PNG")
    assert files["widths.pdf"].read_bytes().startswith(b"%PDF")
    figure = study.figures()["widths"]
    texts = [*figure.texts, figure.axes[0].get_yticklabels()[0], *figure.axes[0].get_legend().texts]
    assert all(NAME in text.get_text() and not text.get_parse_math() for text in texts)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("[!.]*")}


def test_a_study_replaces_its_own_files_and_clears_its_leftovers(tmp_path):
    write_files(tmp_path, "a", {"report.html": b"old", "profile.json": b"old"})
    (tmp_path / "a-notes.txt").write_bytes(b"mine")
    write_files(tmp_path, "a", {"report.html": b"new"})
    assert contents(tmp_path) == {"a-report.html": b"new", "a-notes.txt": b"mine"}


@pytest.mark.parametrize("edited", [False, True])
def test_a_strangers_file_or_an_edited_one_is_kept(tmp_path, edited):
    if edited:
        write_files(tmp_path, "a", {"profile.json": b"old"})
    (tmp_path / "a-profile.json").write_bytes(b"mine")
    for text in (b"first", b"second"):
        paths = write_files(tmp_path, "a", {"profile.json": text})
    assert paths == {"profile.json": tmp_path / "a-2-profile.json"}
    assert contents(tmp_path) == {"a-profile.json": b"mine", "a-2-profile.json": b"second"}


def test_a_link_or_a_foreign_list_is_kept(tmp_path):
    (tmp_path / "a-data.json").symlink_to(tmp_path / "nowhere")
    (tmp_path / ".a-2.sha256").write_text("mine\n")
    assert write_files(tmp_path, "a", {"data.json": b""})["data.json"].name == "a-3-data.json"
    assert (tmp_path / "a-data.json").is_symlink()
    assert (tmp_path / ".a-2.sha256").read_text() == "mine\n"


def test_a_file_in_the_folders_place_is_explained(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(InputError, match="is not a folder"):
        write_files(tmp_path / "out" / "below", "a", {"data.json": b""})
