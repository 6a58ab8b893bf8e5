"""Which pretrained model is used, and where it runs."""

from pydantic import Field

from phasecast.config.input import Section


class PretrainedSettings(Section):
    """Used only if ``pretrained`` is the model, or among the experts."""

    model: str = Field(
        "amazon/chronos-2",
        min_length=1,
        description="A Chronos-2 model's name on Hugging Face, or a folder that holds one.",
    )
    revision: str | None = Field(
        None, description="A commit or tag of the named model. Unset: the one first downloaded."
    )
    device: str = Field("cpu", min_length=1, description="A torch device, such as cuda or mps.")
