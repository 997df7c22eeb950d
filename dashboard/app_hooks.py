"""`panel serve dashboard` runs this once, before it answers any request."""

from windet_dashboard import server

server.prepare()
