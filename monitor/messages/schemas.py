"""The messages, described for other programs.

Those that go out are described by their own types. Those that come in have many forms, and are read without
the two models here, which tell the plainest.
"""

import ast
import inspect
from itertools import pairwise
from typing import Annotated, Any

import msgspec
from pydantic import BaseModel, ConfigDict, Field

from monitor.core.types import Json

Id = Annotated[str, Field(max_length=256)] | int
Time = Annotated[str | float, Field(description="ISO 8601, or epoch seconds or milliseconds.")]


class _Message(BaseModel):
    """Open to further fields, which a sender may add."""

    model_config = ConfigDict(use_attribute_docstrings=True)


class Sample(_Message):
    """One spectrum or sensor row, on plsmon/<stream>/sample."""

    values: list[float | None] | dict[str, float | None]
    """In the order of the calibration file's variables, or by name. null is a missing value."""
    id: Id | None = None
    time: Time | None = None
    batch: Id | None = None
    """A new batch starts lags and smoothing anew."""
    axis: list[float] | None = None
    """The wavelength of each value in the list."""


class Lab(_Message):
    """Reference values for one sample, on plsmon/<stream>/lab."""

    model_config = ConfigDict(
        json_schema_extra={"anyOf": [{"required": [key]} for key in ("sample", "time", "batch")]}
    )

    values: dict[str, float | None] = Field(min_length=1)
    """By response."""
    sample: Id | None = None
    """The sample's id."""
    time: Time | None = None
    """When the lab's sample was drawn."""
    batch: Id | None = None
    """Where ids or times start anew in each batch, which one is meant. Alone, the batch whose final quality it is."""


def described(message: Any) -> Json:
    """The JSON Schema of a msgspec type, with the docstrings of its fields."""
    schema: Json = msgspec.json.schema(message)
    for struct in _structs(msgspec.inspect.type_info(message)):
        own = schema["$defs"][struct.__name__]
        fields, config = msgspec.structs.fields(struct), struct.__struct_config__
        # A reader can count on whatever is always written, though it may have a default here.
        own["required"] = [
            one.name
            for one in fields
            if one.required or not (config.omit_defaults or one.default is msgspec.UNSET)
        ]
        for name in own["required"]:
            own["properties"][name].pop("default", None)
        for before, after in pairwise(ast.parse(inspect.getsource(struct)).body[0].body):  # type: ignore[attr-defined]
            match before, after:
                case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    own["properties"][name]["description"] = inspect.cleandoc(text)
    if "$ref" in schema:
        schema |= schema["$defs"].pop(schema.pop("$ref").rpartition("/")[2])
    return schema


def _structs(info: Any) -> set[type[msgspec.Struct]]:
    """All that a type is made of."""
    if isinstance(info, tuple):
        return set().union(*map(_structs, info))
    inner = _structs(msgspec.structs.astuple(info)) if isinstance(info, msgspec.Struct) else set()
    return inner | {info.cls} if isinstance(info, msgspec.inspect.StructType) else inner
