"""Recipes and configurations, and the --read option."""

from typing import Annotated, Literal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import Field

from monitor.cli.reading import read_data, read_options
from monitor.core.errors import InputError
from monitor.core.types import Strict
from monitor.readers import ReadOptions, load_settings


class Crop(Strict):
    step: Literal["crop"]
    min: float


class Smooth(Strict):
    step: Literal["smooth"]
    window: int = Field(ge=3)


class Fit(Strict):
    components: int | Literal["auto"] = "auto"
    steps: list[Annotated[Crop | Smooth, Field(discriminator="step")]] = Field(default_factory=list)


class Settings(Strict):
    name: str
    model: Fit = Fit()
    data: ReadOptions = ReadOptions()


TEXT = 'name = "Süß"\n\n[model]\ncomponents = 6\n'


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("settings") / "r.toml"

    def load(content, overrides=None):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_settings(path, Settings, overrides)

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_as_editors_save_it(load, encoding, end):
    assert load(TEXT.replace("\n", end).encode(encoding)) == Settings(name="Süß", model=Fit(components=6))


def test_another_code_page_is_not_taken_for_the_western_one(load):
    with pytest.raises(InputError, match="save it as UTF-8"):
        load('name = "Проба"'.encode("cp1251"))
    assert load('name = "a"  # Проба'.encode("cp1251")).name == "a"


def test_overrides_reach_into_tables(load):
    settings = load(TEXT + '[data]\ndecimal = ","', {"data": {"header_row": "2"}})
    assert (settings.data.decimal, settings.data.header_row) == (",", 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "missing key 'name'"),
        (TEXT + "compnents = 1", r"unknown key 'compnents' in \[model\]; did you mean 'components'"),
        ("components = 1\n" + TEXT, r"it belongs under \[model\]"),
        (TEXT + 'name = "a"', "it belongs at the top"),
        (TEXT.replace("6", '"six"'), r"'components' in \[model\] should be a whole number or 'auto'"),
        (TEXT + 'steps = [{step = "crop", min = nan}]', r"'min' in \[model.steps\] \(entry 1\).*finite"),
        (TEXT + '[data]\ntimezone = "Oslo"', "'Oslo' is not a time zone"),
        (TEXT + '[data]\nencoding = "rot13"', "'rot13' is not an encoding"),
        (r'name = "C:\data"', "line 1.*single quotes"),
        (r'name = "data\new.csv"', "'name' has a backslash"),
        ("name = “a”", "curly quotes"),
        ("name\xa0= 1", "no-break"),
        ("name = 1,5", "decimal point"),
        ("name = glucose", "needs quotes"),
        ("name = " + "[" * 5000, "nested too deeply"),
        ("name = " + "9" * 5000, "too many digits"),
    ],
    ids=lambda value: value[-20:],
)
def test_faults_name_the_place_and_the_mend(load, text, message):
    with pytest.raises(InputError, match=rf"(?s)r\.toml.*{message}"):
        load(text)


def test_a_wrong_value_is_not_quoted(load):
    with pytest.raises(InputError) as raised:
        load(TEXT.replace("6", '"hunter2"'))
    assert "hunter2" not in str(raised.value)


@given(
    st.lists(
        st.sampled_from([*TEXT.splitlines(), "[[model.steps]]", "[[data]]", "step = 1", "a.b = [{}]", "\0"])
    )
)
def test_any_lines_load_or_are_refused(load, lines):
    try:
        assert load("\n".join(lines)).name == "Süß"
    except InputError as error:
        assert "r.toml" in str(error)


def test_read_option():
    options = read_options(["header_row = 2", "sheets=X", "sheets=Y", "id_column="])
    assert options == ReadOptions(header_row=2, sheets=["X", "Y"], id_column="")
    for given_, message in (
        (["dmy"], "KEY=VALUE"),
        (["decimal=.", "decimal=,"], "twice"),
        (["sheet=X"], "sheets"),
    ):
        with pytest.raises(InputError, match=message):
            read_options(given_)


def test_warnings_go_to_stderr(tmp_path, capsys):
    (tmp_path / "a.csv").write_text("a,b\n1,Bad\n2,3\n")
    read_data(tmp_path / "a.csv", None)
    out, err = capsys.readouterr()
    assert out == "" and err.startswith("warning: ") and "'Bad'" in err
    with pytest.raises(InputError, match=r"b\.csv: No such file"):
        read_data(tmp_path / "b.csv", None)
