// Starts each step of the lesson file, from the top down.
(async () => {
  // In <iframe srcdoc>, a link to "#…" belongs to the page around it, and would load that page here.
  if (location.protocol === "about:") document.querySelector("nav").addEventListener("click", (event) => {
    const link = event.target.closest("a")
    if (!link) return
    event.preventDefault()
    document.querySelector(link.getAttribute("href")).scrollIntoView()
  })
  for (const section of document.querySelectorAll("section")) {
    if (section.querySelector(".loop-controls")) windet.startLoop(section, section.querySelector(".stage"))
    if (!section.querySelector(".plots")) continue
    const show = await windet.startPlots(section.querySelector(".plots"))
    windet.stepSlider(section, (name, value, number) => show(number))
    section.querySelector("[data-stops]")?.dispatchEvent(new Event("input"))  // it may have been moved meanwhile
  }
  document.body.dataset.ready = ""
})()
