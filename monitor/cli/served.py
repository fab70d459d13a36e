"""The files behind a configuration: its stores, and the model that a command means."""

from dataclasses import dataclass
from pathlib import Path

from monitor.configuration.settings import Config, StreamTable, load_config
from monitor.core.errors import InputError, listed
from monitor.messages.topics import PLACEHOLDER
from monitor.model import load
from monitor.model.versions import Versions
from monitor.store.reader import StoreReader


@dataclass(frozen=True)
class Served:
    config: Config
    versions: Versions


def streams_by_file(config: Config) -> dict[Path, list[tuple[str, Path]]]:
    """Each model file, with each stream that it serves and each store that knows it: the plain one, or a shard's."""
    found: dict[Path, list[tuple[str, Path]]] = {
        file: [] for table in config.streams for file in _files(table)
    }
    for store in stores(config):
        with StoreReader(store) as reader:
            topics = reader.topics()
            for name in reader.streams():
                for file in {
                    f for table in _tables(config, name, topics.get(name, "")) for f in _files(table)
                }:
                    found[file].append((name, store))
    return found


def stores(config: Config) -> list[Path]:
    """The plain store and those of any shards."""
    store = config.store.path
    shards = [
        path
        for path in sorted(store.parent.glob("*-*"))
        if path.suffix == store.suffix and path.stem.removeprefix(f"{store.stem}-").isdecimal()
    ]
    return shards if shards and not store.exists() else [store, *shards]


def variables_read(config: Config, stream: str) -> set[str | float] | None:
    """The keys of those that the stream's models read. None if the models cannot be had."""
    files = {file for table in _tables(config, stream) for file in _files(table)}
    try:
        return {key for file in files for key in load(file).layout.used} or None
    except InputError:
        return None


def files_of(config: Config) -> list[Path]:
    """All that the service reads or writes."""
    secrets = (value for _, value in config.mqtt if isinstance(value, Path))
    return [*stores(config), config.store.path, *secrets, *(f for t in config.streams for f in _files(t))]


def versions_of(path: Path, model: str | None, stream: str | None) -> Versions:
    """`path` is a model file, or a configuration that serves it."""
    if path.suffix != ".plsm":
        return served(path, model, stream).versions
    if not (versions := Versions(path)).folder.exists():
        load(path)  # A mistyped name begins no record.
    return versions


def served(path: Path, model: str | None, stream: str | None) -> Served:
    config = load_config(path)
    tables = config.streams if stream is None else _tables(config, stream)
    if not tables:
        known = listed(table.name or table.source for table in config.streams)
        raise InputError(f"{path}: no stream is named {stream!r}; it has {known}")
    files = dict.fromkeys(file for table in tables for file in _files(table))
    names = {file: _name(file) for file in files}
    chosen = [file for file, name in names.items() if model in (None, name)] or [
        # The wrong model may have been copied over the file.
        file
        for file in files
        if any(entry.model == model for entry in Versions(file).record())
    ]
    if not chosen:
        raise InputError(
            f"{path}: no model named {model!r} is served{f' on {stream}' if stream else ''}, "
            f"only {listed(dict.fromkeys(names.values()))}"
        )
    if len(others := dict.fromkeys(names[file] for file in chosen)) > 1:
        raise InputError(f"{path}: it serves {listed(others)}; choose one with --model")
    if len(chosen) > 1:
        streams = listed(table.name or table.source for table in tables if set(chosen) & set(_files(table)))
        raise InputError(
            f"{path}: several files hold a model of that name, on {streams}; choose with --stream"
        )
    return Served(config, Versions(chosen[0]))


def _tables(config: Config, stream: str, topic: str | None = None) -> list[StreamTable]:
    """A stream's own table, else those of the {stream} topics that it may come from."""
    own = [table for table in config.streams if stream in (table.name, table.source)]
    return own or [
        table
        for table in config.streams
        if not table.name and topic in (None, table.source.replace(PLACEHOLDER, stream))
    ]


def _files(table: StreamTable) -> list[Path]:
    return [file.resolve() for file in (*table.models, *table.shadow)]


def _name(file: Path) -> str:
    """A damaged file is known by its record, so that it can be rolled back."""
    try:
        return load(file).name
    except InputError:
        if names := [entry.model for entry in Versions(file).record() if entry.model]:
            return str(names[-1])
        raise
