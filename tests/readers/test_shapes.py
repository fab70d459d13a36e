"""One table, saved in many shapes, gives the same model or a refusal that names a key which settles it."""

import csv
import gzip
import io
import random
import re
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose
from sklearn.cross_decomposition import PLSRegression

from monitor.core.errors import InputError
from monitor.readers import validate_settings
from monitor.trainer.data.dataset import read_dataset
from monitor.trainer.recipe import Recipe
from monitor.trainer.training import calibrate

TIMES = [
    "%Y-%m-%dT%H:%M:%SZ", "%d.%m.%Y %H:%M", "%d/%m/%Y %H:%M:%S", "%a %b %d %H:%M:%S %Y", "%d%b%Y:%H:%M:%S",
    "%Y-%m-%d-%H.%M.%S", "%Y%m%d_%H%M%S", "%d-%b-%y %I.%M.%S %p",
]  # fmt: skip
TAGS = ["TI101", "Füll_2", "PV.3", "V4", "AI104"]


def wide(random, stamps, cells):
    header = [["Timestamp", *TAGS]]
    if random.random() < 0.5:
        header.append(["Description", *(f"Sensor of line {letter}" for letter in "ABCDE")])
    if random.random() < 0.5:
        header.append(["", "degC", "%", "bar", "l/min", "g/l"])
    return [*header, *([stamp(0), *row] for stamp, row in zip(stamps, cells, strict=True))], {}


def long(random, stamps, cells):
    early = random.choice([0, 60])
    lines = [
        [tag, stamp(early * (j % 3)), cell, "Good"]
        for stamp, row in zip(stamps, cells, strict=True)
        for j, (tag, cell) in enumerate(zip(TAGS, row, strict=True))
    ]
    if random.random() < 0.5:
        lines.sort(key=lambda line: TAGS.index(line[0]))
    header = random.choice([["tag", "time", "value", "quality"], ["Messstelle", "Zeit", "Wert", "Status"]])
    return [header, *lines], {"every": 600}


def own_clocks(random, stamps, cells):
    name = random.choice(["{} Time", "Time"])
    rows = [
        [one for j, cell in enumerate(row) for one in (stamp(60 * j), cell)]
        for stamp, row in zip(stamps, cells, strict=True)
    ]
    return [[one for tag in TAGS for one in (name.format(tag), tag)], *rows], {"every": 600}


def saved(random, rows, path):
    """Gives the decimal mark."""
    if random.random() < 0.15:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([float(cell) if re.fullmatch(r"-?\d+\.\d+", cell) else cell for cell in row])
        book.save(path)
        return "."
    delimiter, decimal = random.choice([",.", ";,", ";.", "\t.", "\t,", "|."])
    text = io.StringIO()
    quoting, end = random.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), random.choice(["\n", "\r\n"])
    csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=end).writerows(
        [re.sub(r"^(-?\d+)\.(\d+ ?%?)$", rf"\1{decimal}\2", cell) for cell in row] for row in rows
    )
    content = text.getvalue().encode(random.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    path.write_bytes(random.choice([bytes, gzip.compress])(content))
    return decimal


@pytest.mark.parametrize("seed", range(90))
def test_the_same_model_or_a_refusal_that_names_the_key(tmp_path, seed):
    choose, numbers = random.Random(seed), np.random.default_rng(seed)
    count, digits = choose.randint(12, 40), choose.randint(2, 4)
    x = numbers.normal([30, 50, 2, 0], [3, 9, 0.5, 1], (count, 4)).round(digits)
    y = (x @ [0.2, 0.05, 1, -1] + numbers.normal(0, 0.1, count)).round(4)
    percent = choose.choice(["", "%", " %"])
    cells = [[f"{v:.{digits}f}" + percent * (j == 1) for j, v in enumerate(row)] for row in x]
    cells = [[*row, f"{value:.4f}"] for row, value in zip(cells, y, strict=True)]
    start, spelling = datetime(2026, 3, choose.choice([4, 14]), 22), choose.choice(TIMES)
    moments = [start + timedelta(minutes=10 * i) for i in range(count)]
    stamps = [lambda early, at=at: (at - timedelta(seconds=early)).strftime(spelling) for at in moments]
    rows, needed = choose.choice([wide, long, own_clocks])(choose, stamps, cells)
    decimal = saved(choose, [["Export of line 2"], []] * choose.randint(0, 1) + rows, tmp_path / "data")

    keys, spare = {}, needed | {"date_order": "dmy", "decimal": decimal}
    while True:
        data = {"file": "data", "y": "AI104", "screen": False, **keys}
        recipe = validate_settings({"name": "m", "data": data, "model": {"components": 2}}, Recipe, "recipe")
        try:
            found = read_dataset(recipe, tmp_path)
            break
        except InputError as error:
            key = next((key for key in spare if f"--read {key}=" in str(error)), None)
            assert key, error
            keys[key] = spare.pop(key)
    assert found.variables == TAGS[:4]
    assert found.times.tolist() == [(at - datetime(1970, 1, 1)).total_seconds() for at in moments]
    expected = PLSRegression(2, scale=False).fit(x, y).predict(x)
    assert_allclose(calibrate(recipe, found).fitted.predictions.ravel(), expected.ravel())
