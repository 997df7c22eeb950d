// A page that cannot start mends its address if that helps, and otherwise says why it is empty.
{
  const SLOW_MS = 20000
  const hasStarted = () => Boolean(window.windet.state)

  function explain(cause, summary = "The page cannot start.") {
    if (hasStarted()) return
    Object.assign(document.getElementById("cannot-start"), {hidden: false, textContent: `${summary} ${cause}`})
  }

  // The scripts have relative addresses, so they are missed if the page's own has one last slash too few or too many.
  async function findScripts() {
    const script = document.querySelector("script[src*='panel.min.js']").getAttribute("src"), other = new URL(location)
    other.pathname = other.pathname.endsWith("/") ? other.pathname.slice(0, -1) : `${other.pathname}/`
    const answer = await fetch(new URL(script, other), {method: "HEAD"}).catch(() => null)
    const wasSentBack = document.referrer === location.href
    if (answer?.ok && answer.headers.get("Content-Type")?.includes("javascript") && !wasSentBack) return location.replace(other)
    explain(`Its scripts did not load. If there is a proxy, it must also pass on ${new URL("static/", location).pathname}.`)
  }

  // Bokeh tells only the console that its websocket has failed, and a browser never tells why. Nor does it tell of each message.
  window.WebSocket = class extends WebSocket {
    constructor(...options) {
      super(...options)
      let cause = "Its websocket was refused. A proxy may not pass websockets on, or may find this site’s cookies too long. " +
        `Or the server must be started with --origin ${location.host} (for panel serve, --allow-websocket-origin).`
      this.addEventListener("open", () => cause = "The server closed its websocket, perhaps because the session had expired. Reload the page.")
      this.addEventListener("close", () => explain(cause))
      this.addEventListener("message", () => hasStarted() && windet.onSignOfLife())
    }
  }

  addEventListener("load", () => {
    if (!window.Bokeh?.Panel) return findScripts()
    setTimeout(() => {
      if (!document.getElementById("cannot-start").hidden) return
      explain("The server may be busy, or a proxy may be holding its websocket back.", "The page has not started yet.")
    }, SLOW_MS)
  })
}
