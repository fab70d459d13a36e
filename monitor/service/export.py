"""A stream's history as a table that the trainer reads."""

from collections.abc import Callable, Iterable, Iterator
from typing import TextIO

from monitor.core.names import name_key
from monitor.core.times import format_time
from monitor.readers import write_csv
from monitor.service.store.reader import StoredSample


def write_samples(file: TextIO, samples: Callable[[], Iterable[StoredSample]]) -> None:
    """Id, time, batch, lab values and variables. `samples` is called twice, first to learn the columns.

    Predictions are left out, since a recipe would take them for variables.
    """
    responses: dict[str | float, str] = {}
    layouts: dict[tuple[str, ...], None] = {}
    batches = False
    for stored in samples():
        responses |= {name_key(name): name for name in stored.lab}
        layouts[stored.names] = None
        batches |= stored.sample.batch is not None
    labels = ["id", "time", "batch"] if batches else ["id", "time"]
    variables: dict[str | float, str] = {}
    for name in (name for names in layouts for name in names):
        if name_key(name) not in responses and name_key(name) not in labels:
            variables.setdefault(name_key(name), name)
    places = {}
    for names in layouts:
        positions = {name_key(name): position for position, name in enumerate(names)}
        places[names] = [positions.get(key, -1) for key in variables]

    def rows() -> Iterator[list[object]]:
        for stored in samples():
            if stored.names in places:  # Else it came after the columns were settled.
                sample, values = stored.sample, [*stored.sample.values.tolist(), None]
                lab = {name_key(name): value for name, value in stored.lab.items()}
                label = [sample.id, format_time(sample.time or 0), sample.batch][: len(labels)]
                yield [*label, *map(lab.get, responses), *map(values.__getitem__, places[stored.names])]

    write_csv(file, [*labels, *responses.values(), *variables.values()], rows())
