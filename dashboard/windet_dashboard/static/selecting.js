// Selection in the linked plots. Bokeh's own tap needs a direct hit, which a finger cannot make among 500 points.
{
  const REACH = 24  // pixels
  const views = () => [...Bokeh.index.all_views()]

  function select(rows) {
    views().find(({model}) => model.data_source?.name === "members").model.data_source.selected.indices = rows
  }

  // A tap on nothing clears the selection. With Shift or Ctrl, a tap adds a row or takes it out.
  function selectNearest(renderer, {sx, sy, modifiers}) {
    const {sx: xs, sy: ys} = views().find(({model}) => model === renderer).glyph
    const distances = Array.from(xs, (x, row) => Math.hypot(x - sx, ys[row] - sy))
    const nearest = distances.indexOf(Math.min(...distances.filter((distance) => distance < REACH)))
    const rows = new Set(modifiers?.shift || modifiers?.ctrl ? renderer.data_source.selected.indices : [])
    if (nearest >= 0 && !rows.delete(nearest)) rows.add(nearest)
    select([...rows])
  }

  Object.assign(window.windet ??= {}, {select, selectNearest})
}
