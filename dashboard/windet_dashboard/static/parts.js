// What Panel's parts lack: the page's style inside their shadow roots, tooltips, names for screen readers, and the cursor.
{
  // One sheet for all of them. Sent with each part, it would be most of what a visit costs.
  // This relies only on the browser's own interface.
  const sheet = new CSSStyleSheet(), folded = new CSSStyleSheet(), attachShadow = Element.prototype.attachShadow
  sheet.replaceSync(document.getElementById("parts").textContent)
  folded.replaceSync("@media (max-width: 900px) { :host(.more) { display: none !important; } }")
  Element.prototype.attachShadow = function (options) {
    const root = attachShadow.call(this, options)
    root.adoptedStyleSheets = [sheet, folded]
    labelSoon()
    return root
  }

  let timer = null
  function labelSoon() {
    clearTimeout(timer)
    timer = setTimeout(labelNow, 150)
  }

  function labelNow() {
    clearTimeout(timer)
    timer = null
    labelAll()
    if (windet.state) theCursor().attach()
  }
  addEventListener("pointerdown", () => timer && labelNow(), true)  // or a tap on a plot that has just come would be lost

  let cursor
  const theCursor = () => cursor ??= windet.cursor(document.getElementById("cursor"), () =>
    [...Bokeh.index.all_views()].filter((view) => view.frame && view.el.offsetWidth).map((view) => (
      {view, values: () => view.parent.child_views.at(-1).shadow_el.querySelector(".values")}
    )))
  const moveCursor = (mu) => theCursor().moveTo(mu)

  // For the keyboard, which cannot click on a plot.
  function read() {
    if (document.getElementById("cursor").hidden) moveCursor(0.5)
    cursor.slider.focus()
  }

  // A widget's tags hold its tooltip and its spoken name: see `styled` in widgets.py.
  // Should Bokeh's views change, the widgets go without them.
  function labelAll() {
    for (const {model, el, shadow_el} of window.Bokeh?.index?.all_views?.() ?? []) {
      if (!shadow_el || model?.tags?.length !== 2) continue
      const [tip, spoken] = model.tags, handles = shadow_el.querySelectorAll(".noUi-handle")
      el.title = model.disabled && tip ? `${tip} It does nothing here now.` : tip
      if (model.disabled) el.setAttribute("aria-disabled", "true")
      else el.removeAttribute("aria-disabled")
      handles.forEach((handle, i) => handle.setAttribute("aria-label", handles.length > 1 ? `${["Start", "End"][i]} of the ${spoken}` : spoken))
      // These two sliders count their stops, so the number that they hold is not their value.
      const counted = ["mass", "delta"].find((name) => el.classList.contains(`set-${name}`))
      if (counted && windet.state) handles[0]?.setAttribute("aria-valuetext", windet.state[counted])
      const group = shadow_el.querySelector(".bk-btn-group:has(button + button)")
      if (group) {
        group.setAttribute("role", "group")
        for (const button of group.children) button.setAttribute("aria-pressed", button.classList.contains("bk-active"))
      }
      if (model.label) shadow_el.querySelector("input[type=checkbox]")?.setAttribute("aria-label", model.label)
      if (spoken) (group ?? shadow_el.querySelector("select, button"))?.setAttribute("aria-label", spoken)
    }
  }

  function unfold(button) {
    button.ariaExpanded = folded.disabled = !folded.disabled
  }

  async function copy(button) {
    const code = button.previousElementSibling
    try {
      await navigator.clipboard.writeText(code.textContent)
      button.textContent = "Copied"
    } catch {  // browsers offer no clipboard over plain HTTP, as in a classroom
      getSelection().selectAllChildren(code)
      button.textContent = document.execCommand("copy") ? "Copied" : "Press Ctrl-C"
    }
  }

  const model = (name) => Bokeh.documents[0].get_model_by_name(name)
  // By its view: once the plots have been built anew for a projector, the document still holds the old models too.
  const card = (name) => [...Bokeh.index.all_views()].find(({model}) => model.name === `${name}/card`).model
  const reset = (name) => card(name).children[1].reset.emit()
  Object.assign(window.windet ??= {}, {model, card, labelSoon, moveCursor, read, unfold, copy, reset})
}
