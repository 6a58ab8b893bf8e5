"""Read a config file's keys, unchecked. Importing this builds no model."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from phasecast.errors import InputError

DEFAULT_CONFIG = Path("phasecast.toml")
DEFAULT_DB = "phasecast.db"
SCHEMA_PATTERN = r"^[a-z_][a-z0-9_]{0,62}$"


def locate_database(config: Path | None, db: str | None) -> tuple[str, str | None]:
    """Return ``db`` and ``db_schema`` as ``load_settings`` would, in a fraction of its time."""
    path = config or (DEFAULT_CONFIG if DEFAULT_CONFIG.is_file() else None)
    keys = read_toml(path) if path else {}
    variables = {name.upper(): value for name, value in os.environ.items()}
    target = db or variables.get("PHASECAST_DB") or keys.get("db", DEFAULT_DB)
    schema = variables.get("PHASECAST_DB_SCHEMA") or keys.get("db_schema")
    if not (isinstance(target, str) and target):
        raise InputError(f"{path}: db: write a path or a URL, in quotes")
    if schema is not None and not (isinstance(schema, str) and re.match(SCHEMA_PATTERN, schema)):
        raise InputError("db_schema: write a name of small letters, digits and _, in quotes")
    return target, schema


def read_toml(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"cannot read the config {path}: {error.strerror}; `phasecast init` writes one"
        ) from None
    try:
        keys = tomllib.loads(_decode(raw))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}; text needs quotes, and a path with "
            "backslashes needs single ones"
        ) from None
    if private := [key for key in keys if key.startswith("_")]:
        raise InputError(f"{path}: {private[0]}: unknown key; remove it")
    _anchor_paths(keys, path.parent)
    return keys


def _decode(raw: bytes) -> str:
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        from charset_normalizer import from_bytes

        # What Notepad writes, when it is not UTF-8.
        guess = from_bytes(raw, cp_isolation=["utf_16", "cp1252"]).best()
        return str(guess) if guess else raw.decode("cp1252", errors="replace")


def _anchor_paths(keys: dict[str, Any], folder: Path) -> None:
    """Make the file's paths mean the same from any working directory."""
    if isinstance(db := keys.get("db"), str) and db and "://" not in db:
        keys["db"] = str(folder / Path(db).expanduser())
    if isinstance(server := keys.get("server"), dict):
        for key in ("tls_certificate", "tls_key"):
            if isinstance(path := server.get(key), str):
                server[key] = folder / Path(path).expanduser()
    series = keys["series"].values() if isinstance(keys.get("series"), dict) else ()
    for table in (keys.get("defaults"), *series):
        if isinstance(table, dict) and isinstance(pretrained := table.get("pretrained"), dict):
            name = pretrained.get("model")
            if isinstance(name, str) and (
                name.startswith(".") or (name and (folder / name).is_dir())
            ):
                pretrained["model"] = str((folder / name).absolute())
    for key in ("sources", "outputs"):
        for table in keys[key] if isinstance(keys.get(key), list) else []:
            if (
                isinstance(table, dict)
                and isinstance(path := table.get("path"), str)
                and path != "-"
            ):
                table["path"] = folder / Path(path).expanduser()
