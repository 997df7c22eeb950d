// The guided tour: it puts the server's markup for a step in the place of the controls.
{
  const PATIENCE_MS = 1000
  let key = 0, slider = null, awaited = null, heading = null
  const part = (id) => document.getElementById(id)
  const steps = () => JSON.parse(part("step").dataset.steps)

  function begin() {
    const words = part("step-words"), number = steps().indexOf(key) + 1
    words.innerHTML = key ? windet.model("page-step").tags[0] : ""
    part("stage").replaceChildren(words.querySelector("template")?.content ?? "")
    part("step-number").textContent = `${number} of ${steps().length}`
    part("step-back").disabled = number === 1
    part("step-next").textContent = number === steps().length ? "Finish" : "Next"
    part("step").scrollTop = 0
    if (key === "loop") windet.startLoop(words, part("stage"))
    const mu = words.querySelector("[data-cursor]")?.dataset.cursor
    windet.moveCursor(mu === undefined ? null : Number(mu))
    awaited = null
    slider = windet.stepSlider(words, (name, value) => {
      awaited = {value, until: performance.now() + PATIENCE_MS}
      windet.change({[name]: value})
    })
  }

  function followTour(state) {
    if (state.tour !== key) {
      key = state.tour
      begin()
    }
    if (heading === key) heading = null
    part("step-words").inert = heading !== null
    part("step-changed").hidden = !key || state.describes
    // The slider in the reader's hand is ahead of the server's answers.
    if (!slider || (awaited && awaited.value !== state[slider.name] && performance.now() < awaited.until)) return
    awaited = null
    slider.show(state[slider.name])
  }

  // Until the server has turned the page, further presses count on, and the old step's slider is out of reach.
  function turn(by) {
    if (heading === 0) return
    heading = steps()[Math.max(steps().indexOf(heading ?? key) + by, 0)] ?? 0
    part("step-words").inert = true
    windet.change({tour: heading})
  }

  const leaveTour = () => windet.change({tour: heading = 0})
  addEventListener("popstate", () => heading = null)
  Object.assign(window.windet ??= {}, {followTour, turn, leaveTour})
}
