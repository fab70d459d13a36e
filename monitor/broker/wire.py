"""A paho client's socket on the event loop: reading that can pause, writing, and noticing a dead line."""

import asyncio
import os
import socket
from collections.abc import Callable
from typing import Any

from aiomqtt import MqttError
from paho.mqtt.client import Client, DisconnectFlags
from paho.mqtt.reasoncodes import ReasonCode

_READS_IN_A_ROW = 100
_PING = b"\xc0\x00"


class HungUp(MqttError):
    """The other side ended the connection. `reason` is the broker's, if it gave one."""

    def __init__(self, reason: ReasonCode | None) -> None:
        super().__init__("the connection was lost" + ("" if reason is None else f" ({reason})"))
        self.reason = reason


class Wire:
    """It is used once, and through paho's public interface only."""

    def __init__(self, client: Client) -> None:
        self._client, self._loop = client, asyncio.get_running_loop()
        self.lost: asyncio.Future[MqttError] = self._loop.create_future()
        """Why the connection ended."""
        self.paused = False
        self.packets = 0
        """Counted by the client's callbacks, so that reading knows whether it got anywhere."""
        self._socket: Any = None
        self._descriptor = -1
        self._blocked = False
        self._unanswered_pings = 0

    async def open(self, connect: Callable[[], object]) -> None:
        """`connect` blocks, so it runs on a thread."""
        connecting = self._loop.run_in_executor(None, connect)
        try:
            await asyncio.shield(connecting)
        except asyncio.CancelledError:
            connecting.add_done_callback(self._discard)
            raise
        except OSError as error:
            raise MqttError(str(error)) from None
        self._socket = self._client.socket()
        if self._socket is None:
            self.drop(HungUp(None))
            return
        self._descriptor = self._socket.fileno()
        with socket.socket(fileno=os.dup(self._descriptor)) as plain:  # Beneath TLS and websockets.
            plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._client.on_socket_register_write = lambda *_: self._write_soon()
        self._client.on_socket_close = lambda *_: self._unwatch()
        self._client.on_disconnect = self._on_disconnect
        self._loop.add_reader(self._descriptor, self._read)
        self._write()

    def _discard(self, connecting: "asyncio.Future[object]") -> None:
        if not connecting.cancelled() and not connecting.exception() and (late := self._client.socket()):
            late.close()

    def drop(self, cause: MqttError) -> None:
        if not self.lost.done():
            self.lost.set_result(cause)
        self._unwatch()
        if self._socket:
            self._socket.close()

    def _unwatch(self) -> None:
        """Only once: after the socket is closed, its number may be another's."""
        if self._descriptor >= 0:
            self._loop.remove_reader(self._descriptor)
            self._loop.remove_writer(self._descriptor)
            self._descriptor = -1

    def _on_disconnect(
        self, client: Client, userdata: Any, flags: DisconnectFlags, reason: ReasonCode, properties: Any
    ) -> None:
        self.drop(HungUp(reason if flags.is_disconnect_packet_from_server and reason.is_failure else None))

    def pause(self) -> None:
        if not self.lost.done():
            self.paused = True
            self._loop.remove_reader(self._descriptor)

    def resume(self) -> None:
        if self.paused and not self.lost.done():
            self.paused = False
            self._loop.add_reader(self._descriptor, self._read)
            self._loop.call_soon(self._read)

    def _read(self) -> None:
        """Reads all that has come, and not one packet in each turn of the loop."""
        self._unanswered_pings = 0
        try:
            for _ in range(_READS_IN_A_ROW):
                before = self.packets
                if self.paused or self.lost.done() or self._client.loop_read():
                    return
                # TLS may hold decrypted bytes of which the event loop knows nothing.
                if self.packets == before and not (
                    hasattr(self._socket, "pending") and self._socket.pending()
                ):
                    return
            self._loop.call_soon(self._read)
        except Exception as error:
            self.drop(MqttError(f"cannot read from the broker: {error}"))

    def _write_soon(self) -> None:
        self._loop.call_soon(self._write)

    def _write(self) -> None:
        """Writes at once, and waits for the socket only if it is full."""
        try:
            if not self.lost.done():
                self._client.loop_write()
        except Exception as error:
            self.drop(MqttError(f"cannot write to the broker: {error}"))
        if not self.lost.done() and self._blocked != self._client.want_write():
            self._blocked = not self._blocked
            if self._blocked:
                self._loop.add_writer(self._descriptor, self._write)
            else:
                self._loop.remove_writer(self._descriptor)

    def keep_alive(self, seconds: float) -> None:
        """Pings twice in this time, and gives up after about twice as long without an answer.

        paho's own pings would end a paused connection, whose answers go unread, as if the broker were lost.
        """
        self._loop.call_later(seconds / 2, self._ping, seconds)

    def _ping(self, seconds: float) -> None:
        if self.lost.done():
            return
        self.keep_alive(seconds)
        self._unanswered_pings = 0 if self.paused else self._unanswered_pings + 1
        try:
            if self._unanswered_pings > 3:
                self.drop(MqttError("the broker has stopped answering"))
            elif not self._client.want_write() and self._socket.send(_PING) < len(_PING):
                raise BlockingIOError("the line is full")
        except OSError as error:
            self.drop(MqttError(f"cannot write to the broker: {error}"))
