"""The base of every group of settings: frozen, documented, and strict about names."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from .errors import EarlabError, suggest


def _distinct(names: list[str]) -> list[str]:
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"'{repeated[0]}' is listed twice")
    return names


Seconds = Annotated[float, Field(gt=0, le=3600)]
SecondsOrZero = Annotated[float, Field(ge=0, le=3600)]
Count = Annotated[int, Field(ge=1, le=10_000)]
CountOrZero = Annotated[int, Field(ge=0, le=10_000)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
Names = Annotated[list[Name], AfterValidator(_distinct)]
Labels = Annotated[Names, Field(min_length=1)]


class Section(BaseModel):
    """A table of the study file. The docstring under a field becomes its comment there."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        if isinstance(values, Mapping):
            for key in values:
                if key not in cls.model_fields:
                    raise ValueError(f"unknown key '{key}'. {suggest(key, cls.model_fields)}")
        return values


AnySection = TypeVar("AnySection", bound=Section)


def validate(model: type[AnySection], values: Mapping[str, Any], where: str) -> AnySection:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        lines = []
        for fault in error.errors():
            key = ".".join(str(part + 1 if isinstance(part, int) else part) for part in fault["loc"])
            message = fault["msg"].removeprefix("Value error, ")
            if fault["type"] not in ("value_error", "missing", "union_tag_invalid", "union_tag_not_found"):
                message += f", not {fault['input']!r}"
            lines.append(f"{where}: {key + ': ' if key else ''}{message}")
        raise EarlabError("\n".join(lines)) from error
