"""Units and descriptions for a model: the file's own, and over them the recipe's."""

from monitor.core.errors import listed
from monitor.core.legend import Variable
from monitor.core.names import name_key
from monitor.readers import Table
from monitor.trainer.recipe import Recipe


def legend_of(recipe: Recipe, table: Table, used: list[str], warnings: list[str]) -> dict[str, Variable]:
    """For those of the `used` columns, and a batch's maturity, of which anything is known."""
    signals = [name for name in (recipe.batch.maturity, recipe.batch.phase) if name] if recipe.batch else []
    own = {name_key(one.name): one.about for one in table.columns if one.role == "variable"}
    given = {name_key(name): one.model_dump(exclude_unset=True) for name, one in recipe.variables.items()}
    known = set(map(name_key, [*table.names, *(one.name for one in table.columns), *signals]))
    if unknown := [name for name in recipe.variables if name_key(name) not in known]:
        warnings.append(f"[variables] describes what is no column of {table.source}: {listed(unknown)}")
    nothing = Variable()
    found = {
        name: own.get(key, nothing).model_copy(update=given.get(key))
        for name in [*used, *signals]
        if (key := name_key(name)) in own or key in given
    }
    return {name: one for name, one in found.items() if one.unit or one.description}
