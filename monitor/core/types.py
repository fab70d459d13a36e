"""Type names that every layer uses."""

from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, model_validator

Array = NDArray[np.float64]
Index = NDArray[np.intp]
Mask = NDArray[np.bool_]
Json = dict[str, Any]


class Strict(BaseModel):
    """A table of a recipe, configuration or manifest. Unknown keys and non-finite numbers are refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _true_is_no_number(cls, given: Any) -> Any:
        """pydantic would take it for 1. Its strict mode will not do, as the environment gives numbers as text."""
        for key, value in given.items() if isinstance(given, dict) else ():
            if isinstance(value, bool) and key in cls.model_fields:
                kind = cls.model_fields[key].annotation
                if {int, float} & {kind, *get_args(kind)}:
                    raise ValueError(f"{key} should be a number, not {str(value).lower()}")
        return given
