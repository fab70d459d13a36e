"""plsmon schema"""

import json
from enum import StrEnum
from typing import Annotated, Any

import typer


class Subject(StrEnum):
    RECIPE = "recipe"
    CONFIGURATION = "configuration"
    SAMPLE = "sample"
    LAB = "lab"
    RESULT = "result"
    EVENT = "event"
    REJECTION = "rejection"


def schema(name: Annotated[Subject, typer.Argument(help="A kind of file or message.")]) -> None:
    """Print the JSON Schema of a recipe, a configuration or a message."""
    print(json.dumps(schema_of(name), indent=1))


def schema_of(name: Subject) -> dict[str, Any]:
    from pydantic import TypeAdapter
    from pydantic.json_schema import GenerateJsonSchema

    from monitor.configuration.settings import Tables
    from monitor.messages.events import Event
    from monitor.messages.records import Rejection
    from monitor.messages.results import Result
    from monitor.messages.schemas import Lab, Sample, described
    from monitor.trainer.recipe import Recipe

    class Untitled(GenerateJsonSchema):
        def field_title_should_be_set(self, schema: Any) -> bool:
            return False

    inputs: dict[Subject, Any] = {
        Subject.RECIPE: Recipe,
        Subject.CONFIGURATION: Tables,
        Subject.SAMPLE: Sample | list[Sample],
        Subject.LAB: Lab | list[Lab],
    }
    outputs: dict[Subject, Any] = {
        Subject.RESULT: Result | list[Result],
        Subject.EVENT: Event,
        Subject.REJECTION: Rejection,
    }
    found = (
        described(outputs[name])
        if name in outputs
        else TypeAdapter(inputs[name]).json_schema(schema_generator=Untitled)
    )
    return {"$schema": Untitled.schema_dialect} | found | {"title": f"plsmon {name}"}
