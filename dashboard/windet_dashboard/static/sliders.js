// The newest value wins. While a slider's move is unanswered, its further moves stay here, and only the last one is sent.
// So a slow server or link draws fewer frames, and never has a queue.
{
  const LONG_STEP = 10
  const held = new Map()  // the tracks of the sliders that have an unanswered move, by their models
  const newest = new Map()  // by slider, the function that sends its move
  let isSweeping = false
  const views = () => [...Bokeh.index.all_views()]

  // Bokeh has just sent this slider's move. The server can set the slider too, so only its track tells of the hand.
  function hold(model) {
    const track = views().find((view) => view.model === model).shadow_el.querySelector(".noUi-target").noUiSlider
    track.on("slide.held", () => move(model, model.value))
    held.set(model, track)
    model.syncable = false
    windet.send(isSweeping ? "sweep" : "ping")
  }

  function move(model, value) {
    if (held.has(model)) newest.set(model, () => model.setv({value}, {check_eq: false}))
    model.value = value
  }

  // For the tour's slider, which is no widget.
  function slide(name, value) {
    newest.set(name, () => windet.change({[name]: value}))
    if (windet.isAnswered()) sendNewest()
  }

  function sendNewest() {
    for (const [model, track] of held) {
      track.off(".held")
      model.setv({syncable: true}, {sync: false})
    }
    const moves = [...newest.values()]
    held.clear()
    newest.clear()
    isSweeping ||= moves.length > 0
    for (const send of moves) send()
  }

  // The server has drawn all that it was sent.
  function onAnswered() {
    sendNewest()
    if (!windet.isAnswered()) return
    alignHandles()
    if (isSweeping) windet.send("ping")  // jobs wait for the end of a sweep
    isSweeping = false
  }

  // A move can cross with the server's own change of that slider, as after a new fermion type. The server's word holds.
  function alignHandles() {
    for (const {model, el} of views()) {
      for (const [name, value] of Object.entries(windet.state.handles)) {
        const differs = model.css_classes?.includes?.(`set-${name}`) && String(model.value) !== String(value)
        if (differs && el.offsetWidth) model.setv({value}, {sync: false})
      }
    }
  }

  // Any other control acts on the sliders as they stand: Pin must not take a mass from the middle of a sweep.
  for (const type of ["click", "keydown", "input"]) {
    addEventListener(type, (event) => {
      if (!event.composedPath().some((part) => part.matches?.(".slider, [data-stops]"))) sendNewest()
    }, true)
  }

  function afterKey({key, shiftKey}, model, value) {
    const {start, end, step} = model, by = {ArrowRight: 1, ArrowUp: 1, ArrowLeft: -1, ArrowDown: -1}[key]
    if (by && shiftKey) return Math.min(Math.max(Number((value + by * LONG_STEP * step).toFixed(10)), start), end)
    // Bokeh takes these to the ends that the slider had at first, and those of the mass, of Δ and of one μ change.
    return {Home: start, End: end}[key]
  }

  addEventListener("keydown", (event) => {
    const handle = event.composedPath()[0]
    if (!handle.matches?.(".noUi-handle")) return
    const {model} = views().find(({shadow_el}) => shadow_el === handle.getRootNode())
    const ends = [model.value].flat(), index = Number(handle.dataset.handle), value = afterKey(event, model, ends[index])
    if (model.disabled || value === undefined) return
    event.preventDefault()
    event.stopPropagation()
    if (ends.length === 1) move(model, value)
    else move(model, index ? [ends[0], Math.max(value, ends[0])] : [Math.min(value, ends[1]), ends[1]])
  }, true)

  Object.assign(window.windet ??= {}, {sliders: {hold, slide, sendNewest, onAnswered}})
}
