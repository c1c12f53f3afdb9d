"""Options as the command line writes them: `steps=8`, or `softmin:steps=8,epsilon=0.1`."""

import msgspec

from online_robust.errors import InputError


def split_policy(text: str) -> tuple[str, dict[str, str]]:
    """The policy's name, and the text of each of its options.

    >>> split_policy("softmin:steps=8, fresh-noise=true")
    ('softmin', {'steps': '8', 'fresh_noise': 'true'})
    """
    policy, _, listed = text.partition(":")
    return policy, dict(map(split_option, filter(None, listed.split(","))))


def split_option(text: str) -> tuple[str, str]:
    name, _, value = map(str.strip, text.partition("="))
    if not (name and value):
        raise InputError(f"expected NAME=VALUE; got {text!r}")
    return name.replace("-", "_"), value


def option_value(text: str) -> float | str:
    """A number, true or false, or else the text itself.

    >>> [option_value(text) for text in ("8", ".5", "True", "007")]
    [8, 0.5, True, '007']
    """
    spelled = "0" * text.startswith(".") + text.lower()
    try:
        value: float = msgspec.json.decode(spelled, type=int | float | bool)
    except msgspec.DecodeError:
        return text
    return value
