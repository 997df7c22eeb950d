// Work that Bokeh need not do in the browser. Without these patches the plots are the same, but slower.
// Most of it is the browser's: after each write to a style sheet, the next question about a size has it work them out again.
{
  const methods = (module, name) => window.Bokeh?.require?.(module)?.[name]?.prototype ?? {}
  const nothing = () => {}

  // All that is inside our plots is painted on the canvas. Yet each part has an empty element, with six style sheets.
  for (const part of [
    methods("models/renderers/glyph_renderer", "GlyphRendererView"),
    methods("models/renderers/guide_renderer", "GuideRendererView"),
  ]) Object.assign(part, {_update_stylesheets: nothing, update_position: nothing})

  // One of these sheets places those elements, and the other gives the layers the size that they have anyway.
  const canvases = methods("models/canvas/canvas", "CanvasView"), {initialize} = canvases
  canvases.initialize = function () {
    initialize.call(this)
    this.parent_style._update = this._size._update = nothing
  }

  // Each tooltip is put into the page and taken out again long before it has anything to say.
  const tooltips = methods("models/ui/tooltip", "TooltipView"), {_reposition} = tooltips
  tooltips._reposition = function () {
    if (this._has_rendered || this.model.position) _reposition.call(this)
    else this.force_finished()
  }

  // Bokeh asks the style sheets for each colour, width and font in a plot. Ours name none, and give all sizes in pixels.
  const {getPropertyValue} = CSSStyleDeclaration.prototype
  CSSStyleDeclaration.prototype.getPropertyValue = function (name) {
    return name.startsWith("--bk-") ? "" : getPropertyValue.call(this, name)
  }
  Object.defineProperty(methods("models/plots/plot_canvas", "PlotView"), "base_font_size", {value: null})

  // A layout clears the style sheets of all parts and writes them again, mostly as they were. Only a change is passed on.
  const sheets = methods("core/dom", "InlineStyleSheet"), layouts = methods("models/layouts/layout_dom", "LayoutDOMView")
  const {update_layout, invalidate_layout} = layouts
  let drafts = null
  Object.defineProperty(sheets, "css", {get() { return drafts?.get(this) ?? this.el.textContent }})
  sheets._update = function (css) {
    if (drafts) drafts.set(this, css)
    else if (css !== this.el.textContent) this.el.textContent = css
  }
  layouts.update_layout = function () {
    if (drafts) return update_layout.call(this)
    const written = drafts = new Map()
    try {
      update_layout.call(this)
    } finally {
      drafts = null
      written.forEach((css, sheet) => sheet._update(css))
    }
  }

  // Each changed property lays out all parts of its root, hidden tabs too, and a new tab changes dozens.
  // Here a root is laid out once for a message from the server, and only what is visible in it.
  const due = new Set()
  layouts.invalidate_layout = function () {
    if (!this.root._layout_computed) return invalidate_layout.call(this)
    if (!due.size) queueMicrotask(() => due.forEach((root) => {
      due.delete(root)
      invalidate_layout.call(root)
    }))
    due.add(this.root)
  }
  for (const step of ["measure_layout", "after_layout"]) {
    const bokehs = layouts[step]
    layouts[step] = function () {
      if (this.model.visible || !this.root._layout_computed) bokehs.call(this)
    }
  }
}
