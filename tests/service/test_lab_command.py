"""plsmon lab, against a running service."""

import io
import json

import pytest
import typer

from monitor.cli.lab import lab
from monitor.core.errors import InputError
from tests.support.plant import samples, stream
from tests.support.service import get
from tests.support.tools import wait_for


def test_it_says_where_each_value_goes_and_asks_about_an_odd_one(
    serve, client, folder, models, monkeypatch, capsys
):
    run, config, file = samples(10), folder / "plsmon.toml", folder / "export.csv"
    level = models["level"].score([one["values"] for one in run]).predictions[:, 0].round(2).tolist()
    rows = [("09:00:02", level[2]), ("09:00:04", 40.5), ("09:00:06", 60.5), ("15:00:00", 5.5)]
    lines = [f"2026-03-01 {time};{str(value).replace('.', ',')};7,1\n" for time, value in rows]
    file.write_text("".join(["Time;Level;pH\n", *lines]))

    def meanwhile(service):
        model = f"{service.http_url}/api/streams/a/models/level"

        def send(answers="", **options):
            monkeypatch.setattr("sys.stdin", io.StringIO(answers))
            with pytest.raises(typer.Exit):
                lab(config, file, url=service.http_url, **options)
            return {one["id"]: one["lab"] for one in json.loads(get(f"{model}/lab")[1])["pairs"]}

        client.publish("plsmon/a/sample", run)
        wait_for(lambda: '"id":9' in get(f"{model}/results")[1], "the results")
        assert send(check=True) == {}
        said = capsys.readouterr().out
        assert f"level = {level[2]:g} goes to sample 2 of 2026-03-01T08:00:02Z" in said
        assert "level = 40.5 is far from the prediction" in said and "is not taken: no stored sample" in said
        assert send() == {2: level[2]}
        assert send("n\ny\n") == {2: level[2], 6: 60.5}
        assert send(yes=True) == {2: level[2], 4: 40.5, 6: 60.5}
        assert "3 of 4 lab values were taken" in capsys.readouterr().err
        file.write_text(f"Sample,Level\n8,{level[8]}\n8,{level[8] + 0.02}\n")
        assert send()[8] == level[8] and "An earlier row gives this sample" in capsys.readouterr().out
        with pytest.raises(InputError, match="serves no stream of that name"):
            lab(config, file, "b", url=service.http_url)
        monkeypatch.setenv("PLSMON_HTTP__OPERATOR_TOKEN", "other")
        with pytest.raises(InputError, match="another operator_token"):
            lab(config, file, url=service.http_url)

    tables = '[http]\noperator_token = "secret"', stream(more='message = { timezone = "Europe/Oslo" }')
    serve(meanwhile, *tables)
