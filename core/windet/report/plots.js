// Draws the plots of a file, and moves them to the position of its sliders. plots.py writes the data.
{
  const data = (element) => JSON.parse(element.querySelector(":scope > script").textContent)

  // Bokeh would compile the code of these three at run time, which a course page's security policy may forbid.
  // axes.py tags each with the kind of its axis, so the same calls can be made directly.
  const methods = (type) => Bokeh.Models.get(type).prototype
  methods("CustomJSTicker").major_ticks = function ({start, end}) { return windet[`${this.tags[0]}Ticks`](start, end, 5) }
  methods("CustomJSTickFormatter").doFormat = function (ticks) { return ticks.map((tick) => windet.label(tick, ticks, this.tags[0])) }
  methods("CustomJSHover").format = function (value) { return windet.value(value, this.tags[0]) }

  // Gives a function that shows a position, and returns whether the file has it.
  async function startPlots(element) {
    const {sentences, legends, start, cursor: mu} = data(element), plots = []
    for (const place of element.querySelectorAll(".plot")) {
      const [view] = (await Bokeh.embed.embed_item(data(place), place)).roots, {columns, sources} = view.model.tags[1]
      view.canvas_view.events_el.style.touchAction = "pan-y pinch-zoom"  // a finger on a plot scrolls the page
      plots.push({view, columns, sources: JSON.parse(sources), values: () => place.nextElementSibling})
    }
    const cursor = windet.cursor(element.querySelector(".cursor"), () => plots)
    cursor.attach()
    cursor.moveTo(mu)

    let shown = start
    return function show(position) {
      if (!(position in sentences)) return false
      element.querySelector(".sentence").innerHTML = sentences[position]
      element.querySelector(".shared").innerHTML = legends[position]
      for (const {view, columns, sources} of plots) {
        for (const [name, tables] of Object.entries(sources)) {
          if (JSON.stringify(tables[position]) === JSON.stringify(tables[shown])) continue
          const table = Object.entries(tables[position]).map(([key, place]) => [key, columns[place]])
          view.model.document.get_model_by_name(name).data = Object.fromEntries(table)
        }
      }
      shown = position
      return true
    }
  }

  Object.assign(window.windet ??= {}, {startPlots})
}
