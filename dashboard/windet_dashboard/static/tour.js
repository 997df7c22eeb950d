// The guided tour: it puts the server's markup for a step in the place of the controls.
{
  let key = 0, slider = null, heading = null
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
    slider = windet.stepSlider(words, windet.sliders.slide)
    slider?.show(windet.state[slider.name])
  }

  function followTour(state) {
    if (state.tour !== key) {
      key = state.tour
      begin()
    }
    if (heading === key) heading = null
    part("step-words").inert = heading !== null
    part("step-changed").hidden = !key || state.describes
  }

  // Until the server has answered, the slider in the reader's hand is ahead of it.
  function alignStep() {
    if (windet.isAnswered()) slider?.show(windet.state[slider.name])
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
  Object.assign(window.windet ??= {}, {followTour, alignStep, turn, leaveTour})
}
