import pytest

from serving import Visitor, eventually, server

pytestmark = pytest.mark.slow


def test_two_processes_and_a_session_that_has_expired(browser, tmp_path):
    """The websocket gets a session that has sent no HTML, as after a slow load or in the other process."""
    command = "panel serve dashboard --address 127.0.0.1 --num-procs 2 --warm"
    command += " --unused-session-lifetime 1 --check-unused-sessions 50 --log-level debug"
    with server(tmp_path, *command.split()) as (port, _):

        def slowly(route):
            eventually(expired)
            route.continue_()

        def expired():
            assert "Discarding session" in (tmp_path / "server.log").read_text()

        url = f"http://127.0.0.1:{port}/dashboard?tab=zeros&mass=0.1234"
        visitor = Visitor(browser, url, routes={"**/bokeh.min.js*": slowly})
        eventually(lambda: visitor.curve("plane/zeros", "zero"))
        visitor.page.close()
    assert visitor.faults == []
