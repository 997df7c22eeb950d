// Work that Bokeh need not do in the browser. Without these patches the page is the same, but slower.
{
  // At each paint Bokeh writes every axis's style anew, mostly as it was, and moves an empty element over each curve.
  // Skipping those writes saves the browser working out the styles again. Should Bokeh write them in another way, this does nothing.
  const {get, set} = Object.getOwnPropertyDescriptor(Node.prototype, "textContent") ?? {}
  if (get && set) Object.defineProperty(HTMLStyleElement.prototype, "textContent", {
    get,
    set(text) {
      const movesNothing = this.parentNode?.host?.classList.contains("bk-GlyphRenderer") && text.includes("position: absolute")
      if (text !== get.call(this) && !movesNothing) set.call(this, text)
    },
  })

  // Bokeh asks the style sheets for each colour, width and font in a plot. Ours name none, and each answer takes the
  // browser a pass over the styles, above all in a hidden tab.
  const {getPropertyValue} = CSSStyleDeclaration.prototype
  CSSStyleDeclaration.prototype.getPropertyValue = function (name) {
    return name.startsWith("--bk-") ? "" : getPropertyValue.call(this, name)
  }

  // Each changed property lays out all parts of its root, hidden tabs too, and a new tab changes dozens.
  // Here a root is laid out once for a message from the server, and only what is visible in it.
  const layouts = window.Bokeh?.require?.("models/layouts/layout_dom")?.LayoutDOMView?.prototype ?? {}
  const {invalidate_layout} = layouts, due = new Set()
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
