// A heat bath survives a reload, but neither a closed page nor a restart of the server.
{
  const LOST = "The heat bath ended while this page was away. If its field is not among the configurations, it was lost: generate it again."
  const runs = () => window.windet.state?.heatBath

  // A page that has lost its server reloads by itself, and must not wait for an answer.
  addEventListener("beforeunload", (event) => runs() && !document.documentElement.classList.contains("offline") && event.preventDefault())
  addEventListener("pagehide", () => runs() && sessionStorage.setItem("heatBath", "1"))

  function sayIfLost() {
    if (!window.windet.state) return setTimeout(sayIfLost, 100)
    sessionStorage.removeItem("heatBath")
    if (runs()) return
    const note = Object.assign(document.createElement("p"), {id: "lost-run", role: "alert", textContent: `${LOST} `})
    note.append(Object.assign(document.createElement("button"), {textContent: "Close", onclick: () => note.remove()}))
    document.querySelector("header").after(note)
  }

  if (sessionStorage.heatBath) sayIfLost()
}
