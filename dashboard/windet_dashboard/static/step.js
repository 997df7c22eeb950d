// The slider of a lesson's step, in the tour and in the file. It stops only at the step's own values.
{
  // `onMove` gets the name of the setting, its value, and the number of that stop.
  function stepSlider(step, onMove) {
    const slider = step.querySelector("[data-stops]")
    if (!slider) return null
    const stops = JSON.parse(slider.dataset.stops), label = slider.parentElement.querySelector("b")
    function write(value) {
      label.textContent = slider.ariaValueText = String(value).replace("-", "−")
      return value
    }
    write(stops[slider.value])
    slider.addEventListener("input", () => onMove(slider.name, write(stops[slider.value]), slider.value))

    // A link may ask for a value between the stops, or beyond them.
    function show(value) {
      slider.value = value === "∞" ? slider.max : stops.findLastIndex((stop) => stop <= value)
      write(value)
    }
    return {name: slider.name, show}
  }

  Object.assign(window.windet ??= {}, {stepSlider})
}
