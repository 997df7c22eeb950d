"""`panel serve dashboard` runs this once, before it answers any request, and calls `process_request` at each visit."""

from windet_dashboard import server
from windet_dashboard.server.proxies import process_request

__all__ = ["process_request"]

server.prepare()
