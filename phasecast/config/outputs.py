"""Where forecasts are sent, besides the database."""

import re
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, field_validator

from phasecast.config.input import Section
from phasecast.config.remote import Remote, fingerprint
from phasecast.errors import InputError

_Name = Annotated[
    str, Field(min_length=1, description="Tells the output from others; its kind by default.")
]


class _AnyOutput(Section):
    name: _Name
    timeout_seconds: float = Field(20, gt=0, le=300, description="Limit for one attempt.")

    def error(self, problem: str) -> InputError:
        return InputError(f"output '{self.name}': {problem}")


class FileOutput(_AnyOutput):
    """A folder with one file for each series, which holds its latest forecast."""

    kind: Literal["file"] = Field("file", description="The kind of output.")
    name: _Name = "file"
    path: Path = Field(description="The folder. A relative path starts at the config's folder.")
    format: Literal["csv", "parquet", "json"] = Field("csv", description="Format of the files.")

    @property
    def identity(self) -> str:
        """Text that changes when the forecasts have to be written anew."""
        return f"file:{fingerprint({'path': self.path.resolve(), 'format': self.format})}"


class MqttOutput(_AnyOutput, Remote):
    """One retained message for each series, which holds its latest forecast."""

    kind: Literal["mqtt"] = Field("mqtt", description="The kind of output.")
    name: _Name = "mqtt"
    topic: str = Field("phasecast/forecast", description="Each series is a level below this.")

    @field_validator("topic")
    @classmethod
    def _no_wildcard(cls, topic: str) -> str:
        if not re.fullmatch(r"[^+#$\x00-\x1f][^+#\x00-\x1f]{0,999}", topic):
            raise ValueError("give a topic such as site/forecast, without +, # or a leading $")
        return topic.removesuffix("/")

    @property
    def identity(self) -> str:
        """Text that changes when the forecasts have to be sent anew."""
        return f"mqtt:{fingerprint({'url': self._place(), 'topic': self.topic})}"


OutputSettings = Annotated[FileOutput | MqttOutput, Field(discriminator="kind")]
