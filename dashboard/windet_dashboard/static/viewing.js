// How the plots are viewed: their order on the screen, and their zoom.
{
  const LOOK_AGAIN_MS = 150
  const plots = () => [...Bokeh.index.all_views()].filter((view) => view.frame)
  const isZoomed = (view) => view.state.can_undo
  let zoomedOn = null, timer

  // With fewer than three columns, boxes.css moves the error plot forward.
  function plotsInOrder() {
    const names = windet.state.plots, place = getComputedStyle(document.getElementById("plots")).getPropertyValue("--error-place")
    if (!place || !names.includes("error") || (Number(place) && names.length < 6)) return names
    const others = names.filter((name) => name !== "error")
    others.splice(Number(place), 0, "error")
    return others
  }

  function subject() {
    const query = new URLSearchParams(windet.state.url)
    return String(["config", "fermion", "tour"].map((key) => query.get(key)))
  }

  const undoZooms = () => plots().filter(isZoomed).forEach((view) => view.model.reset.emit())

  // A zoom is marked while it lasts. It survives the sliders, but on another field it could show an empty place.
  function watchZooms() {
    clearTimeout(timer)
    if (!windet.state) return
    if (zoomedOn !== null && zoomedOn !== subject()) undoZooms()
    for (const view of plots()) view.parent.el.toggleAttribute("data-zoomed", isZoomed(view))
    zoomedOn = plots().some(isZoomed) ? subject() : null
    if (zoomedOn !== null) timer = setTimeout(watchZooms, LOOK_AGAIN_MS)
  }

  addEventListener("pointerup", () => setTimeout(watchZooms), true)
  addEventListener("click", (event) => event.composedPath().some((part) => part.classList?.contains("preset")) && undoZooms(), true)
  Object.assign(window.windet ??= {}, {plotsInOrder})
}
