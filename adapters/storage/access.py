"""What a service and its clients agree on. Every command imports this, so it stays light."""

from ipaddress import ip_address

TOKEN_VARIABLE = "ONLINE_ROBUST_TOKEN"
REPEAT_HEADER = "Idempotent-Replayed"
"""Says that a request had been made before, and changed nothing."""


def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ip_address(host).is_loopback
    except ValueError:
        return False
