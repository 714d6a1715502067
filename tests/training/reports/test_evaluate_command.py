import base64
import json
from html.parser import HTMLParser

import pytest

from models.bundle import shipped_bundle
from tests.training.reports.people import write_person
from training.cli import main

PNG = b"\x89PNG"


class Tags(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.found = []
        self.feed(page)

    def handle_starttag(self, tag, attrs):
        self.found.append((tag, dict(attrs)))


def test_evaluate_writes_a_table_json_a_self_contained_page_and_a_picture(tmp_path, capsys):
    odd = write_person(tmp_path / "Zoë & co.csv", days=1, interval_minutes=1)
    twins = [write_person(tmp_path / folder / "cgm.csv", interval_minutes=15) for folder in "ab"]
    out, default = tmp_path / "out", shipped_bundle().manifest.default_method
    assert main(["evaluate", "shipped", *map(str, [odd, *twins, odd]), "--out", str(out)]) == 0

    methods = json.loads((out / "scores.json").read_bytes(), parse_constant=pytest.fail)["methods"]
    assert list(methods) == [default, "persistence", "damped", "ar2"]
    assert list(methods[default]["people"]) == ["Zoë & co", *map(str, twins)]
    assert methods[default]["people"]["Zoë & co"]["horizons"][0]["ap_percent"] > 50
    own, yardstick, damped = (methods[name]["overall"]["horizons"][0] for name in (default, "persistence", "damped"))
    assert own["rmse_persistence"] == yardstick["rmse"]

    page, printed = (out / "report.html").read_text("utf-8"), capsys.readouterr().out
    beside = f"{own['rmse']:.1f} ({yardstick['rmse']:.1f}; {damped['rmse']:.1f})"
    assert beside in page and beside in printed
    assert "Zoë &amp; co" in page and "Zoë & co" not in page
    tags = Tags(page).found
    sources = [attributes[name] for _, attributes in tags for name in ("src", "href") if name in attributes]
    assert [base64.b64decode(source.removeprefix("data:image/png;base64,"))[:4] for source in sources] == [PNG] * 4
    assert "script" not in dict(tags)
    assert (out / "reliability.png").read_bytes().startswith(PNG)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent.zip", "good.csv"], "absent.zip"),
        (["good.csv", "good.csv"], "zip"),
        (["shipped", "absent.csv"], "absent.csv"),
        (["shipped", "good.csv", "--methods", "magic"], "no method 'magic'"),
        (["shipped", "good.csv", "--out", "good.csv"], "must name a folder"),
    ],
)
def test_a_mistake_gets_one_line_that_names_it(tmp_path, monkeypatch, capsys, arguments, cause):
    monkeypatch.chdir(tmp_path)
    write_person(tmp_path / "good.csv", days=0.2)
    assert main(["evaluate", *arguments]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert [path.name for path in tmp_path.iterdir()] == ["good.csv"]
