"""A broker's address, with the secrets that must not stand in it."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import parse_qsl, unquote, urlsplit

from prach.host.files.text_file import read_text
from prach.model.errors import InputError

PASSWORD_VARIABLE = "PRACH_MQTT_PASSWORD"

_FORM = "mqtt://[USER@]HOST[:PORT]/TOPIC, or mqtts:// for TLS"
_SCHEME = re.compile(r"(mqtts?):/+", re.IGNORECASE)  # a Path keeps only one slash
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_FILES = ("password-file", "ca", "cert", "key")
_MOST_TOPIC_CHARACTERS = 200
_PASSWORD_LIMIT_BYTES = 4096


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    topic: str
    uses_tls: bool = False
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    files: dict[str, Path] = field(default_factory=dict)

    def __str__(self) -> str:
        return f"the broker at {self.host}:{self.port}"


def is_address(name: object) -> bool:
    return bool(_SCHEME.match(str(name)))


def parse_address(text: str) -> Address:
    """No error repeats the text, which may hold a password."""
    if not (scheme := _SCHEME.match(text)):
        raise InputError(f"a broker's address is {_FORM}")
    if re.search(r":.*@|[?&]pass(word)?=", text[scheme.end() :]):
        raise InputError(
            "a password in the address would show in process listings; "
            f"put it in {PASSWORD_VARIABLE}, or in a file named by ?password-file=FILE"
        )
    kind = scheme[1].lower()
    try:
        parts = urlsplit(f"{kind}://{text[scheme.end() :]}", allow_fragments=False)
        host, port = parts.hostname or "", parts.port or _PORTS[kind]
        host.encode("idna")
    except ValueError as error:
        raise InputError(f"the broker's host or port is not valid; the form is {_FORM}") from error
    topic = unquote(parts.path).strip("/")
    if not host or not topic:
        raise InputError(f"a broker's address needs a host and a topic: {_FORM}")
    if re.search(r"[#+]|^\$", topic) or not topic.isprintable() or topic[_MOST_TOPIC_CHARACTERS:]:
        raise InputError(
            f"a topic may have {_MOST_TOPIC_CHARACTERS} characters, with no #, + or leading $"
        )
    files = _files(parts.query, kind == "mqtts")
    user = unquote(parts.username) if parts.username else None
    return Address(host, port, topic, kind == "mqtts", user, _password(user, files), files)


def _files(query: str, uses_tls: bool) -> dict[str, Path]:
    pairs = parse_qsl(query.replace("+", "%2B"), keep_blank_values=True)
    files = {name: Path(os.path.expanduser(value)) for name, value in pairs}  # noqa: PTH111
    for name, path in files.items():
        if name not in _FILES:
            raise InputError(f"after the ? of a broker's address come only {', '.join(_FILES)}")
        if name != "password-file" and not uses_tls:
            raise InputError(f"{name} is for TLS, so the address must begin with mqtts://")
        if not path.is_file():
            raise InputError(f"the file that {name} names does not exist")
    if "key" in files and "cert" not in files:
        raise InputError("a broker's key needs its cert")
    return files


def _password(user: str | None, files: dict[str, Path]) -> str | None:
    if "password-file" in files:
        if user is None:
            raise InputError("a password needs a user, as in mqtt://USER@HOST/TOPIC")
        return read_text(files["password-file"], limit_bytes=_PASSWORD_LIMIT_BYTES).strip("\n")
    return os.environ.get(PASSWORD_VARIABLE) if user else None
