// One cursor in μ across several plots, with the value of each curve written below its plot.
// It reads the columns that are drawn, and stops only at their points, so it never interpolates.
{
  const GRIP = 10, TAP = 6, SHORT_LABEL = 16  // pixels, pixels, letters
  const SHAPES = {"8 6": "dashed", "3 3": "dotted"}, COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"]  // as in style.py
  const LINE = "position: absolute; width: 2px; margin-left: -1px; background: #1c273399; cursor: ew-resize"
  const element = (name, properties) => Object.assign(document.createElement(name), properties)

  // The curves that have a tooltip and are not stale. Points count only where there is no line.
  function curves(plot) {
    const tables = plot.toolbar.tools.flatMap((tool) => tool.renderers ?? []).map((renderer) => renderer.data_source.data)
    const rows = (table) => Array.from(table.label, (label, i) => ({table, i, label, colour: table.colour[i]})).filter(({i}) => table.alpha[i] === 1).reverse()
    const lines = tables.filter((table) => table.xs).flatMap(rows).map(({table, i, ...line}) => {
      // Where a wound phase jumps, its line has three more points at one x.
      const xs = table.xs[i], own = (_, k) => xs[k] !== xs[k - 1] && xs[k] !== xs[k + 1]
      return {...line, shape: SHAPES[table.dash[i]] ?? "solid", x: Array.from(xs).filter(own), y: Array.from(table.ys[i]).filter(own)}
    }).filter(({x}) => x.length > 2)  // a tolerance is no curve
    return lines.length ? lines : tables.filter((table) => table.x).flatMap(rows).map(({table, i, ...point}) => (
      {...point, shape: table.fill[i] ? "dot" : "ring", x: [table.x[i]], y: [table.y[i]], error: table.error[i]}
    ))
  }

  const decimals = (error) => Math.min(Math.max(-Math.floor(Math.log10(error / 3)), 0), 20)

  // Outside the frame a line may have been cut short, so there it has no number.
  function written({label, error}, y, plot) {
    const {kind} = plot.tags[0], number = windet.value(y, kind, 3)
    if (Number.isNaN(y)) return "—"
    if (y < plot.y_range.min || y > plot.y_range.max) return "off scale"
    if (kind !== "log" && Math.abs(y) < 1e-12 * plot.y_range.max) return "0"  // the rest is rounding
    if (error > 0) return [y, error].map((x) => x.toFixed(decimals(error)).replace("-", "−")).join(" ± ")
    return /\((estimated|interpolated)/.test(label) ? `≈ ${number}` : number
  }

  function entries(plot, mu) {
    const here = curves(plot).map((curve) => [curve, curve.x.findIndex((x) => Math.abs(x - mu) < 1e-9)]).filter(([, k]) => k >= 0)
    here.sort(([a], [b]) => COLOURS.indexOf(a.colour) - COLOURS.indexOf(b.colour))  // as in the legend
    const named = here.length > 1 && here.every(([{label}]) => label.length <= SHORT_LABEL)
    return here.map(([curve, k]) => {
      const entry = element("span", {title: curve.label})
      const key = element("i", {className: `key ${curve.shape}`, style: `color: ${curve.colour}`})
      entry.append(key, named ? `${curve.label}: ` : "", element("b", {textContent: written(curve, curve.y[k], plot)}))
      return entry
    })
  }

  // `bar` gets the slider. `findPlots` gives each plot's view, with a function that finds the place for its values.
  function cursor(bar, findPlots) {
    bar.insertAdjacentHTML("afterbegin", '<label><span>Cursor at μ = <b></b></span><input type="range" min="0" autocomplete="off"></label>')
    const slider = bar.querySelector("input"), lines = new WeakMap()
    let plots = [], stops = [], wanted = null, frame

    function draw() {
      plots = plots.filter(({view}) => view.el.isConnected)  // the page builds its plots anew for a projector
      const places = plots.length && wanted !== null ? curves(plots[0].view.model).flatMap(({x}) => x) : []
      stops = [...new Set(places)].sort((a, b) => a - b)
      const index = stops.reduce((best, x, k) => Math.abs(x - wanted) < Math.abs(stops[best] - wanted) ? k : best, 0)
      const mu = stops[index]
      bar.hidden = wanted === null || !plots.length
      Object.assign(slider, {max: Math.max(stops.length - 1, 1), value: index})
      bar.querySelector("b").textContent = slider.ariaValueText = stops.length ? windet.value(mu, "plain", 4) : "…"
      for (const {view, values} of plots) {
        const {left, right, top, height} = view.frame.bbox, x = view.frame.x_scale.compute(mu), line = lines.get(view)
        line.hidden = !(x > left - 1 && x < right + 1)
        line.style.cssText = `${LINE}; left: ${x}px; top: ${top}px; height: ${height}px`
        if (!line.isConnected) view.canvas_view.events_el.append(line)
        const place = values(), before = place.offsetHeight
        place.replaceChildren(...stops.length ? entries(view.model, mu) : [])
        if (place.offsetHeight !== before) view.invalidate_layout()  // the plot makes room
      }
    }

    function moveTo(mu) {
      wanted = mu
      draw()
    }

    // A tap or a click puts the cursor there. A drag moves it too, unless it is a mouse's drag to zoom.
    function listen(view) {
      const place = (event) => event.clientX - view.el.getBoundingClientRect().left
      const follow = (event) => moveTo(view.frame.x_scale.invert(place(event)))
      const distance = (event) => Math.abs(event.clientX - press.clientX)
      let press = null, drags = false
      view.el.addEventListener("pointerdown", (event) => {
        const line = lines.get(view), onLine = !line.hidden && Math.abs(place(event) - line.offsetLeft) < GRIP
        press = event.button ? null : event
        drags = event.pointerType !== "mouse" || onLine || !view.model.toolbar.active_drag
        if (!drags) return
        event.stopPropagation()
        view.el.setPointerCapture(event.pointerId)
      }, true)
      view.el.addEventListener("pointermove", (event) => press && drags && distance(event) > TAP && follow(event), true)
      view.el.addEventListener("pointercancel", () => press = null, true)  // the finger scrolls the page
      view.el.addEventListener("pointerup", (event) => {
        if (press && distance(event) <= TAP) follow(event)
        press = null
      }, true)
    }

    function drawSoon() {
      cancelAnimationFrame(frame)
      if (wanted !== null) frame = requestAnimationFrame(draw)
    }

    // To be called whenever plots may have come or gone.
    function attach() {
      plots = findPlots().filter(({view}) => view.model.tags[0].hasCursor)
      for (const {view} of plots.filter(({view}) => !lines.has(view))) {
        lines.set(view, element("div", {hidden: true}))
        view.repainted.connect(drawSoon)
        listen(view)
      }
      draw()
    }

    slider.addEventListener("input", () => moveTo(stops[slider.value] ?? wanted))
    return {attach, moveTo, slider}
  }

  Object.assign(window.windet ??= {}, {cursor})
}
