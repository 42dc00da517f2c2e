"""The base of every settings object: frozen, validated, and the same in Python, `--set` and TOML."""

from typing import Any

import pydantic

from stscale.errors import InputError


class Settings(pydantic.BaseModel):
    """Keyword settings that refuse unknown names and bad values with an `InputError`."""

    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def __init__(self, /, **settings: Any) -> None:
        try:
            super().__init__(**settings)
        except pydantic.ValidationError as error:
            raise InputError(self._explain(error.errors()[0])) from None

    @classmethod
    def _explain(cls, problem: Any) -> str:
        owner = getattr(cls, "name", cls.__name__)
        key = ".".join(part for part in problem["loc"][:1] if isinstance(part, str))
        if problem["type"] == "extra_forbidden":
            keys = [field.alias or name for name, field in cls.model_fields.items()]
            return f"{owner} has no setting '{key}'; its settings are: {', '.join(keys) or 'none'}"
        if problem["type"] == "missing":
            return f"{owner} needs the setting '{key}'; add it"
        if problem["type"] == "value_error":
            return str(problem["ctx"]["error"])
        return f"{owner}: {key}={problem['input']!r} is not allowed; {problem['msg'].replace('Input', 'it', 1)}"
