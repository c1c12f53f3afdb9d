"""The version of this release, which is stored with whatever it saves."""

VERSION = "1.2.0"
FIRST_VERSION = "1.0.0"
"""The release that wrote whatever names no release."""
