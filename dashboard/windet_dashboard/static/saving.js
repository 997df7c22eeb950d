// A plot as a file that stands alone: with its title, its legend and a line that says what it shows.
// Bokeh draws the frame as SVG and the words are set around it, since its own text has no sub- or superscripts.
{
  const WIDTH = 760, HEIGHT = 440, MARGIN = 20, LABEL = 30, SHARPNESS = 3
  const FONT = "Helvetica Neue, Arial, sans-serif"
  const DASHES = {dashed: "8 6", dotted: "3 3"}  // as in style.py

  function node(name, attributes, ...children) {
    const element = document.createElementNS("http://www.w3.org/2000/svg", name)
    for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value)
    element.append(...children)
    return element
  }

  function text(markup, size, attributes) {
    const line = node("text", {"font-family": FONT, "font-size": size, fill: "#1c2733", ...attributes})
    let height = 0
    for (const part of new DOMParser().parseFromString(markup, "text/html").body.childNodes) {
      const shift = size * ({SUB: 0.25, SUP: -0.4}[part.nodeName] ?? 0)
      line.append(node("tspan", {dy: shift - height, "font-size": shift ? 0.72 * size : size}, part.textContent))
      height = shift
    }
    return line
  }

  function mark({shape, colour}) {
    const [kind, faded] = shape.split(" "), filled = {fill: colour, opacity: faded ? 0.25 : 1}
    if (kind === "dot" || kind === "ring") return node("circle", {cx: 11, r: 4, stroke: colour, fill: kind === "dot" ? colour : "white"})
    if (kind === "box") return node("rect", {y: -4, width: 22, height: 8, fill: "#31688e", stroke: colour})
    if (kind === "shade" || kind === "band") return node("rect", {y: -6, width: 22, height: 12, ...filled, opacity: 0.25})
    const outline = {square: "M7,-4h8v8h-8z", triangle: "M11,-5l5,9h-10z", limit: "M11,5l5,-9h-10z"}[kind]
    if (outline) return node("path", {d: outline, ...filled})
    return node("path", {d: "M0,0h22", stroke: colour, "stroke-width": 2.5, "stroke-dasharray": DASHES[kind] ?? "none", ...filled})
  }

  async function frame(plot, stage) {
    const model = (type, attributes) => new (Bokeh.Models.get(type))(attributes)
    const frozen = ({start, end}) => model("Range1d", {start, end})
    const bare = ([axis]) => [axis.clone({axis_label: null, major_label_text_font_size: "15px"})]
    const copy = model("Plot", {
      renderers: plot.renderers, center: plot.center, right: plot.right, below: bare(plot.below), left: bare(plot.left),
      x_range: frozen(plot.x_range), y_range: frozen(plot.y_range), outline_line_color: plot.outline_line_color,
      width: WIDTH - LABEL, height: HEIGHT, min_border_top: 10, min_border_right: 16, title: null, toolbar_location: null,
    })
    const view = await Bokeh.require("core/build_views").build_view(copy, {parent: null})
    try {
      view.build(stage)
      await view.ready
      const source = await (await view.export("svg").to_blob()).text()
      return [new DOMParser().parseFromString(source, "image/svg+xml").documentElement, view.frame.bbox]
    } finally {
      view.remove()
    }
  }

  const isStale = (card) => card.tags[0].stale || Number(card.styles["--fade"] ?? 1) < 1

  async function picture(name, stage) {
    const card = windet.card(name), {title, axes, keys, absent} = card.tags[0], state = windet.state, stale = isStale(card)
    const shared = state.keys.filter(({shape, colour}) => !absent.includes(shape) && !absent.includes(colour))
    const [drawn, box] = await frame(card.children[1], stage), top = MARGIN + 26, left = MARGIN + LABEL
    const svg = stage.appendChild(node("svg", {width: WIDTH + 2 * MARGIN},
      node("rect", {width: "100%", height: "100%", fill: "white"}),
      text(title + (stale ? " (stale: of earlier settings)" : ""), 21, {x: left + box.left, y: MARGIN + 16, "font-weight": "bold"}),
      node("g", {transform: `translate(${left} ${top})`}, drawn),
      text(axes[0], 18, {x: left + box.hcenter, y: top + HEIGHT + 16, "text-anchor": "middle"}),
      text(axes[1], 18, {transform: `translate(${MARGIN + 14} ${top + box.vcenter}) rotate(-90)`, "text-anchor": "middle"}),
    ))
    let x = MARGIN, y = top + HEIGHT + 46
    function flow(item, gap) {
      const width = svg.appendChild(item).getBBox().width
      if (x > MARGIN && x + width > WIDTH + MARGIN) [x, y] = [MARGIN, y + 23]
      item.setAttribute("transform", `translate(${x} ${y})`)
      x += width + gap
    }
    for (const key of [...shared, ...keys]) {
      if (key.shape !== "none") flow(node("g", {}, mark(key), text(key.text, 15, {x: 28, y: 5})), 20)
      else key.text.replace(/<\/?b\b.*?>/g, "").split(/(?<=[.:;]) /).forEach((words) => flow(text(words, 15, {y: 5}), 8))
    }
    ;[x, y] = [MARGIN, y + (x > MARGIN ? 30 : 0)]
    for (const words of stale ? [] : state.caption.split(/(?= · )/)) flow(text(words, 14, {fill: "#56616d"}), 4)
    svg.setAttribute("height", y + MARGIN)
    svg.setAttribute("viewBox", `0 0 ${WIDTH + 2 * MARGIN} ${y + MARGIN}`)
    return new Blob([new XMLSerializer().serializeToString(svg)], {type: "image/svg+xml"})
  }

  async function rasterised(svg) {
    const image = Object.assign(new Image(), {src: URL.createObjectURL(svg)})
    await image.decode()
    const canvas = Object.assign(document.createElement("canvas"), {width: SHARPNESS * image.width, height: SHARPNESS * image.height})
    canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height)
    return new Promise((done) => canvas.toBlob(done))
  }

  async function save(name, format) {
    const stage = document.body.appendChild(document.createElement("div"))
    stage.style.cssText = "position: fixed; left: -5000px"
    try {
      const svg = await picture(name, stage), file = format === "svg" ? svg : await rasterised(svg)
      const download = `windet-${name}_${isStale(windet.card(name)) ? "stale" : windet.state.stem}.${format}`
      Object.assign(document.createElement("a"), {href: URL.createObjectURL(file), download}).click()
    } catch (error) {  // `frame` relies on Bokeh's internals
      alert(`The plot could not be saved: ${error.message}`)
    } finally {
      stage.remove()
    }
  }

  Object.assign(window.windet ??= {}, {save})
}
