// Ties a report's Δ and q_max sliders, if it has any, to its plots.
windet.startPlots(document.querySelector(".plots")).then((show) => {
  const sliders = [...document.querySelectorAll(".controls input")], [, qmax] = sliders
  const stop = (slider) => slider.dataset.stops.split(",")[slider.value - slider.min]

  function follow() {
    // A larger Δ may have been computed for fewer q.
    const wanted = Number(qmax.value)
    while (!show(sliders.map(stop).join())) qmax.stepDown()
    const limited = Number(qmax.value) < wanted
    document.getElementById("qmax-note").textContent = limited ? "the highest in this file at this Δ" : ""
    for (const slider of sliders) {
      document.getElementById(`${slider.id}-value`).textContent = slider.ariaValueText = stop(slider)
    }
  }

  for (const slider of sliders) slider.addEventListener("input", follow)
  if (qmax) follow()
})
