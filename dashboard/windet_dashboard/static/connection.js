// The connection to the server: its state comes in, requests go out, the address bar follows, and a lost one is restored.
{
  // A class of thirty that all sweep at once can keep one visitor waiting for six seconds.
  const SILENCE_MS = 10000, RELOAD_AFTER_MS = 20000, HEARTBEAT_MS = 1500, MARGIN = 6
  const page = document.documentElement
  const CONTROLS = "button, input, select, [tabindex]"
  let asked = 0, answered = 0, silentSince = 0, closed = false, returning = false, clicked = [], focus = null, timer
  const isAnswered = () => answered === asked

  // The server answers with the request's number, once it has drawn all that was sent up to it.
  function send(kind, text = "") {
    if (isAnswered()) silentSince = performance.now()
    windet.model("page-requests").tags = [kind, text, ++asked]
  }

  // Panel can leave a message in its queue until the next one comes. If that is an answer, the sliders would wait for ever.
  function askAgain() {
    windet.model("page-requests").tags = ["again", String(performance.now()), asked]
  }

  function request(kind, text) {
    windet.sliders.sendNewest()  // or a move that still waits would land in the next view
    send(kind, text)
  }

  const change = (values) => windet.state && request("change", new URLSearchParams(values).toString())
  const open = (query) => request("open", query)
  const enlarge = (name) => change({plot: windet.state.plot.includes(name) ? "" : name})
  const place = ({tab, tour, plot}) => String([tab, tour, plot])

  // Back and Forward leave the projector as it is.
  function inThisRoom(link) {
    const query = new URLSearchParams(link)
    query.delete("projector")
    return `${query}&projector=${windet.state.projector}`
  }

  function follow() {
    const before = windet.state, state = windet.state = JSON.parse(windet.model("page-state").tags[0])
    page.classList.toggle("projector", state.projector)
    page.classList.toggle("touring", Boolean(state.tour))
    page.classList.toggle("enlarged", !state.tour && state.plots.some((name) => state.plot.includes(name)))
    windet.followTour(state)
    document.getElementById("projector").setAttribute("aria-pressed", state.projector)
    if (before?.tab !== state.tab) {
      for (const button of document.querySelectorAll("[data-tab]")) button.ariaCurrent = button.dataset.tab === state.tab ? "page" : null
    }
    windet.labelSoon()
    if (!before) document.cookie = `windet=${state.browser}; path=/; SameSite=Strict`  // it brings uploads back after a reload

    // Another tab, step or plot is a new entry in the history. Anything else is written once the slider rests.
    const address = ({url}) => location.pathname + (url && `?${url}`)
    clearTimeout(timer)
    if (before && !returning && place(before) !== place(state)) {
      history.replaceState(null, "", address(before))
      history.pushState(null, "", address(state))
      for (const scroller of [window, document.querySelector("main")]) scroller.scrollTo(0, 0)
    } else {
      timer = setTimeout(() => history.replaceState(null, "", address(state)), 200)
    }
    returning = false
  }

  function onModelChange({model, attr, value, sync}) {
    if (attr === "value" && sync && model.css_classes?.includes("slider")) windet.sliders.hold(model)
    if (attr === "disabled") windet.labelSoon()
    if (model?.name === "page-requests" && value[0] === "answer") onAnswer(value[2])
  }

  function onAnswer(number) {
    answered = number
    if (!isAnswered()) return
    windet.sliders.onAnswered()
    windet.alignStep()
  }

  // A presenter's remote turns the tour's steps, the enlarged plots, or else the screens of plots.
  function onRemote(event) {
    const by = {PageDown: 1, PageUp: -1}[event.key], {tour, plot, projector} = windet.state, plots = windet.plotsInOrder()
    const target = event.composedPath()[0]  // in a control that was reached by keyboard, the keys take long steps
    const inControl = target.matches?.("input, select, .noUi-handle") && !clicked.includes(target)
    if (!by || (inControl && !projector) || event.ctrlKey || document.querySelector("dialog").open) return
    event.preventDefault()
    event.stopPropagation()
    if (tour) windet.turn(by)
    else if (plots.includes(plot[0])) change({plot: plots.at((plots.indexOf(plot[0]) + by) % plots.length)})
    else turnScreen(by)
  }

  // To the first row of plots that was not wholly in view, in that direction.
  function turnScreen(by) {
    const main = document.querySelector("main"), scroller = main.scrollHeight > main.clientHeight ? main : window
    const top = scroller === main ? main.getBoundingClientRect().top : 0
    const bottom = scroller === main ? innerHeight : Math.min(document.querySelector("aside").getBoundingClientRect().top || innerHeight, innerHeight)
    const cards = [...Bokeh.index.all_views()].filter(({el}) => el?.classList?.contains("card") && el.offsetWidth).map(({el}) => el.getBoundingClientRect())
    const below = cards.filter((card) => card.bottom > bottom + 1).map((card) => card.top - top)
    const above = cards.filter((card) => card.top < top - 1).map((card) => card.bottom - bottom)
    scroller.scrollBy(0, by > 0 ? Math.min(...below, 1e6) - MARGIN : Math.max(...above, -1e6) + MARGIN)
  }

  // The classes of the focused widget, and the place of the control in it. These outlast a reload.
  function findFocus(root = document) {
    const inner = root.activeElement?.shadowRoot
    if (inner?.activeElement) return findFocus(inner)
    return {widget: root.host?.className, index: [...root.querySelectorAll(CONTROLS)].indexOf(root.activeElement)}
  }

  function restoreFocus({widget, index}) {
    const view = [...Bokeh.index.all_views()].find(({el}) => el?.className === widget && el?.offsetWidth)
    const root = widget ? view?.shadow_el : document
    if (document.activeElement === document.body) root?.querySelectorAll(CONTROLS)[index]?.focus({preventScroll: true})
  }

  function showConnection(alive) {
    if (alive === document.getElementById("offline").hidden) return
    if (!alive) focus = findFocus()  // an inert part loses it
    page.classList.toggle("offline", !alive)
    document.getElementById("offline").hidden = alive
    const parts = windet.state.tour === "loop" ? "nav" : "nav, aside, main, #step"  // the loop needs no server
    for (const part of document.querySelectorAll("nav, aside, main, #step")) part.inert = !alive && part.matches(parts)
    if (alive) restoreFocus(focus)
  }

  function onSignOfLife() {
    silentSince = performance.now()
    showConnection(true)
  }

  // A connection can die without closing, and a busy server can be silent for a while. So silence fades the page, and
  // only a closed one or a long silence reloads it. The address holds the view.
  async function heartbeat() {
    const silence = () => closed ? Infinity : performance.now() - silentSince
    if (!closed) isAnswered() ? send("ping") : askAgain()
    showConnection(silence() < SILENCE_MS)
    if (silence() > RELOAD_AFTER_MS && await serverAnswers() && silence() > RELOAD_AFTER_MS) {
      sessionStorage.place = JSON.stringify([scrollY, document.querySelector("main").scrollTop, focus])
      return location.reload()
    }
    setTimeout(heartbeat, HEARTBEAT_MS)
  }

  async function serverAnswers() {
    const file = document.querySelector("script[src*='bokeh']").src
    const options = {method: "HEAD", cache: "no-store", signal: AbortSignal.timeout(SILENCE_MS)}
    return fetch(file, options).then((answer) => answer.ok, () => false)
  }

  function start() {
    const doc = window.Bokeh?.Panel && Bokeh.documents[0]  // without Panel's script, start.js takes over
    if (!doc?.is_idle) return setTimeout(start, 50)
    windet.model("page-state").properties.tags.change.connect(follow)
    follow()
    document.getElementById("cannot-start").hidden = true
    doc.on_change((batch) => (batch.events ?? [batch]).forEach(onModelChange))
    addEventListener("pointerdown", (event) => { clicked = event.composedPath() }, true)
    addEventListener("keydown", ({key}) => { if (key === "Tab") clicked = [] }, true)
    doc.on_event("connection_lost", () => {
      closed = true
      showConnection(false)
    })
    addEventListener("popstate", () => {
      clearTimeout(timer)
      const [wanted, current] = [location.search, windet.state.url].map(inThisRoom)
      returning = wanted !== current
      open(wanted)
    })
    addEventListener("keydown", (event) => {
      const typing = event.composedPath()[0].matches?.("input[type=text], select")
      if (typing || windet.state.tour || event.ctrlKey || event.altKey || event.metaKey || document.querySelector("dialog").open) return
      const name = windet.plotsInOrder()[Number(event.key) - 1]
      if (name) change({plot: String(windet.state.plot) === name ? "" : name})
      else if (event.key === "Escape" && windet.state.plot.length) change({plot: ""})
    })
    addEventListener("keydown", onRemote, true)
    if (sessionStorage.place) {
      const [outer, inner, focused] = JSON.parse(sessionStorage.place)
      delete sessionStorage.place
      restoreFocus(focused)
      scrollTo(0, outer)
      document.querySelector("main").scrollTop = inner
    }
    heartbeat()
  }

  start()
  Object.assign(window.windet ??= {}, {send, change, open, enlarge, isAnswered, onSignOfLife})
}
