"""plsmon backup"""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.output import say
from monitor.core.errors import InputError


def backup(
    config: Annotated[Path, typer.Argument(help="The service's configuration, a TOML file.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The copy. A shard's has its number added to the name.")
    ],
) -> None:
    """Copy the store as it is at one moment, and check the copy. The service may be running."""
    from monitor.cli.served import stores
    from monitor.configuration.settings import load_config
    from monitor.store.backup import back_up

    settings = load_config(config)
    plain = settings.store.path
    if output.is_dir():
        raise InputError(f"{output}: this is a folder; name the file, such as {output / plain.name}")
    copies = {
        store: output.with_stem(output.stem + store.stem.removeprefix(plain.stem))
        for store in stores(settings)
    }
    for copy in copies.values():
        _check_place(copy, plain)
    for store, copy in copies.items():
        back_up(store, copy)
        say(f"wrote {copy} ({copy.stat().st_size / 1e6:.1f} MB)")


def _check_place(copy: Path, plain: Path) -> None:
    """Only an earlier backup may be overwritten."""
    from monitor.store.files import side_files
    from monitor.store.schema import connect

    place, store = copy.resolve(), plain.resolve()
    numbered = place.suffix == store.suffix and place.stem.removeprefix(f"{store.stem}-").isdecimal()
    if place in (store, *side_files(store)) or (numbered and place.parent == store.parent):
        raise InputError(f"{copy}: that is the name of the store or of a shard's; choose another folder")
    if side_files(copy).lock.exists():
        raise InputError(f"{copy}: this would overwrite the store of a service; choose another name")
    if copy.exists() and (not copy.is_file() or copy.stat().st_size):
        try:
            with closing(connect(copy, writing=False, without_log=True)):
                return
        except InputError:
            raise InputError(f"{copy}: this would overwrite what is no backup; choose another name") from None
