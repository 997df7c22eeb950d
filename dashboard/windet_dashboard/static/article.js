// Starts each step of the lesson file, from the top down.
(async () => {
  for (const section of document.querySelectorAll("section")) {
    const stage = section.querySelector(".stage")
    if (stage) {
      windet.startLoop(section, stage)
      continue
    }
    const show = await windet.startPlots(section.querySelector(".plots"))
    windet.stepSlider(section, (name, value, number) => show(number))
    section.querySelector("[data-stops]")?.dispatchEvent(new Event("input"))  // it may have been moved meanwhile
  }
  document.body.dataset.ready = ""
})()
