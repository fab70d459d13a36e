"""What a broker says that it can do, and the codes with which it says no."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import Self

from paho.mqtt.properties import Properties

WINDOW = 1000
"""The most unacknowledged messages in either direction, unless the broker wants fewer."""

FOR_EVER = 0xFFFFFFFF


class Code(IntEnum):
    """Reason codes of MQTT 5."""

    UNSUPPORTED_VERSION = 0x84
    NOT_AUTHORIZED = 0x87
    SHUTTING_DOWN = 0x8B
    TAKEN_OVER = 0x8E
    BAD_TOPIC = 0x90
    TOO_LARGE = 0x95
    BAD_PAYLOAD = 0x99
    NO_RETAIN = 0x9A
    NO_QOS = 0x9B


@dataclass(frozen=True)
class Terms:
    """The defaults hold where the broker says nothing, as by MQTT 3.1.1."""

    retain: bool = True
    qos: int = 1
    largest_packet: int = 2**28
    window: int = 100
    session_seconds: int = FOR_EVER
    keepalive: int = 0
    """Seconds, if the broker sets them itself."""
    wildcards: bool = True
    sharing: bool = True

    @classmethod
    def told(cls, connack: Properties | None) -> Self:
        return cls(
            retain=bool(getattr(connack, "RetainAvailable", cls.retain)),
            qos=min(cls.qos, getattr(connack, "MaximumQoS", cls.qos)),
            largest_packet=getattr(connack, "MaximumPacketSize", cls.largest_packet),
            window=min(WINDOW, getattr(connack, "ReceiveMaximum", cls.window)),
            session_seconds=getattr(connack, "SessionExpiryInterval", cls.session_seconds),
            keepalive=getattr(connack, "ServerKeepAlive", cls.keepalive),
            wildcards=bool(getattr(connack, "WildcardSubscriptionAvailable", cls.wildcards)),
            sharing=bool(getattr(connack, "SharedSubscriptionAvailable", cls.sharing)),
        )

    def lacks(self, topic_filter: str) -> str:
        """Why the broker would hang up on this subscription, if it would."""
        if topic_filter.startswith("$share/") and not self.sharing:
            return "it has no shared subscriptions"
        if ("+" in topic_filter or "#" in topic_filter) and not self.wildcards:
            return "it has no wildcard subscriptions"
        return ""

    def shortfalls(self, session: bool, retain: bool) -> Iterator[str]:
        """Warnings for a client that may want a lasting session, or retained messages."""
        if not self.qos:
            yield "the broker offers only QoS 0, so samples and results can be lost unnoticed"
        if session and self.session_seconds < FOR_EVER:
            yield (
                f"the broker shortens the session to {self.session_seconds} s: "
                "after a longer absence, the samples that it had queued are lost"
            )
        if retain and not self.retain:
            yield "the broker retains no messages, so only those who are listening see the status"
