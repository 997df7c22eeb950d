"""Sending changes to a page that may close at any moment. Without this patch, a closing page can log a traceback."""

import asyncio
import inspect
import logging
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import panel.io.document
from tornado.websocket import WebSocketClosedError, WebSocketHandler

from windet.basics.strict_json import json_text

_PANELS_SOURCE = 0xDA2034A5  # the CRC-32 of the function that `_send_changes` was written for


def install() -> None:
    """If Panel's source has changed, it is left alone."""
    try:
        found = zlib.crc32(inspect.getsource(panel.io.document.dispatch_tornado).encode())
    except (AttributeError, OSError, TypeError):  # gone, or without Python source
        found = 0
    if found == _PANELS_SOURCE:
        panel.io.document.dispatch_tornado = _send_changes
    else:
        message = "windet leaves dispatch_tornado unpatched: the library has changed (%#x)."
        logging.getLogger(__name__).warning(message, found)


def _send_changes(conn: Any, events: Any = None, msg: Any = None) -> list[asyncio.Future]:
    """In place of Panel's `dispatch_tornado`, which asks only before the first frame whether the socket is open.

    Often it is that frame's write which finds the page gone. The second then raises, and the failure of the first
    is left with nobody to await it. Here the message ends with the socket, and every write is awaited.
    """
    socket, writes = conn._socket, []
    if socket.ws_connection is None or socket.ws_connection.is_closing() or not (msg or events):
        return []
    socket.set_nodelay(True)  # a change is dozens of small frames, and the last would wait 40 ms for an acknowledgement
    for frame in _frames(msg or conn.protocol.create("PATCH-DOC", events)):
        with suppress(WebSocketClosedError):  # the frames before it have found the page gone
            writes.append(WebSocketHandler.write_message(socket, frame, binary=isinstance(frame, bytes)))
    return [asyncio.ensure_future(_finish(asyncio.gather(*writes, return_exceptions=True)))]


async def _finish(writes: asyncio.Future) -> None:
    for outcome in await writes:
        if isinstance(outcome, Exception) and not isinstance(outcome, WebSocketClosedError):
            raise outcome


def _frames(message: Any) -> Iterator[str | bytes]:
    yield from (message.header_json, message.metadata_json, message.content_json)
    for buffer in message.buffers:
        yield from (json_text(buffer.ref), buffer.to_bytes())
