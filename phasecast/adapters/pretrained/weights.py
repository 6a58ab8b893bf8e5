"""Find a model's files in a folder, in Hugging Face's cache, or else on the hub."""

import hashlib
from pathlib import Path

from phasecast.config.pretrained import PretrainedSettings
from phasecast.errors import InputError

# Nothing else is fetched or opened, since other files may hold code.
CONFIG, WEIGHTS = FILES = "config.json", "model.safetensors"


def find_model(settings: PretrainedSettings) -> tuple[Path, str]:
    """Return the model's folder and its revision: a commit, or the digest of a folder's weights."""
    folder = Path(settings.model).expanduser()
    if not (folder.is_dir() or folder.is_absolute() or settings.model.startswith(".")):
        folder = _snapshot(settings)
        return folder, folder.name
    if missing := _missing(folder):
        raise InputError(f"the folder {folder} has no {missing}; copy the model's there")
    with (folder / WEIGHTS).open("rb") as weights:
        return folder, f"sha256:{hashlib.file_digest(weights, 'sha256').hexdigest()[:16]}"


def _snapshot(settings: PretrainedSettings) -> Path:
    """The cache comes first, so that a daemon needs no network and its model never changes."""
    from huggingface_hub import hf_hub_download, try_to_load_from_cache

    name = settings.model
    try:
        cached = try_to_load_from_cache(name, WEIGHTS, revision=settings.revision)
        if isinstance(cached, str) and not _missing(Path(cached).parent):
            return Path(cached).parent
        folder = Path(hf_hub_download(name, CONFIG, revision=settings.revision)).parent
        hf_hub_download(name, WEIGHTS, revision=folder.name)
    except Exception as error:  # Only its kind is told, as its text may quote a proxy's password.
        raise InputError(
            f"the model {name} is not on this machine and could not be downloaded "
            f"({type(error).__name__}); check its name and run `phasecast check` with a network, "
            "or set pretrained.model to a folder"
        ) from None
    return folder


def _missing(folder: Path) -> str:
    return " or ".join(name for name in FILES if not (folder / name).is_file())
