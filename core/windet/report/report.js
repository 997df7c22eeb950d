// Moves the plots of a report to the position of its sliders. plots.py writes the data.
const { columns, arrays, positions } = JSON.parse(document.getElementById("positions").textContent)
const [delta, qmax] = ["delta", "qmax"].map((id) => document.getElementById(id))
const stop = (slider) => slider.dataset.stops.split(",")[slider.value - slider.min]

function show() {
  // A larger Δ may have been computed for fewer q.
  const wanted = Number(qmax.value)
  while (!(`${stop(delta)},${qmax.value}` in positions)) qmax.stepDown()
  const limited = Number(qmax.value) < wanted
  document.getElementById("qmax-note").textContent = limited ? "the highest in this file at this Δ" : ""
  for (const slider of [delta, qmax]) {
    document.getElementById(`${slider.id}-value`).textContent = slider.ariaValueText = stop(slider)
  }

  const [sentence, indices] = positions[`${stop(delta)},${qmax.value}`]
  document.getElementById("sentence").innerHTML = sentence
  const renderers = [...Bokeh.documents[0].all_models].filter((model) => model.type == "GlyphRenderer")
  const changes = new Map()
  columns.forEach(([name, property], k) => {
    const { glyph, data_source: source } = renderers.find((renderer) => renderer.data_source.name == name)
    const values = Float64Array.from(arrays[indices[k]], (value) => value ?? NaN)
    changes.set(source, { ...(changes.get(source) ?? source.data), [glyph[property].field]: values })
  })
  for (const [source, data] of changes) source.data = data
}

for (const slider of [delta, qmax]) slider.addEventListener("input", show)
