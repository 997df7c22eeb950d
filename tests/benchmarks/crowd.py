"""Visitors without a browser: `crowd.py PORT COUNT` speaks Bokeh's protocol to a server on loopback.

Each one moves Δ again as soon as its plots have arrived. It prints "ready", and stops at the end of its
standard input or after two minutes.
"""

import asyncio
import html
import itertools
import json
import re
import sys

from bokeh.util.token import generate_session_id
from tornado.httpclient import AsyncHTTPClient
from tornado.websocket import websocket_connect


def find(node, name):
    """The id of the model with this name or CSS class."""
    attributes = node.get("attributes", {}) if isinstance(node, dict) else {}
    if name in (attributes.get("name"), *attributes.get("css_classes", ())):
        return node["id"]
    children = node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
    return next(filter(None, (find(child, name) for child in children)), None)


async def send(socket, kind, content):
    for part in ({"msgid": generate_session_id(), "msgtype": kind}, {}, content):
        await socket.write_message(json.dumps(part))


async def change(socket, model, name, value):
    event = {"kind": "ModelChanged", "model": {"id": model}, "attr": name, "new": value}
    await send(socket, "PATCH-DOC", {"events": [event]})


async def receive(socket, word):
    while not (isinstance(message := await socket.read_message(), str) and word in message):
        if message is None:
            raise ConnectionError("the server hung up")
    return message


async def join(port, query=""):
    page = await AsyncHTTPClient().fetch(f"http://127.0.0.1:{port}/?{query}")
    token = re.search(r'"token":"([^"]+)"', html.unescape(page.body.decode()))[1]
    socket = await websocket_connect(f"ws://127.0.0.1:{port}/ws", subprotocols=["bokeh", token])
    await receive(socket, "ACK")
    await send(socket, "PULL-DOC-REQ", {})
    document = json.loads(await receive(socket, '"roots"'))
    ready = {"type": "event", "name": "document_ready", "values": {"type": "map", "entries": []}}
    await send(socket, "PATCH-DOC", {"events": [{"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": ready}]})
    return socket, document


async def move(socket, document):
    slider = find(document, "set-delta")
    for delta in itertools.cycle((2, 3, 0, 1)):
        await change(socket, slider, "value", delta)
        await receive(socket, f"{delta}, q")


async def main(port, count):
    visitors = [await join(port) for _ in range(count)]
    moving = asyncio.gather(*(move(*visitor) for visitor in visitors))
    print("ready", flush=True)
    stop = asyncio.get_running_loop().run_in_executor(None, sys.stdin.read)
    await asyncio.wait([moving, stop], timeout=120, return_when=asyncio.FIRST_COMPLETED)
    if moving.done():
        moving.result()
    moving.cancel()
    await asyncio.gather(moving, return_exceptions=True)


if __name__ == "__main__":
    asyncio.run(main(*map(int, sys.argv[1:])))
